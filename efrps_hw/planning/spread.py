"""A forecast of the spread between random states.

In a product or basis state the known powers of H have exact expectation values. Each trial
state gets the spectrum of largest entropy with those values, and the forecast is the spread of
these spectra. Finer detail than the powers resolve is extrapolated. For `zz` and `full` states
the variance is (Tr f² - Σ_b f_bb²) / D², where the second term is the basis states' spread.
"""

from functools import cached_property

import numpy as np

from efrps_hw.models.algebra import Strings, ones, powers
from efrps_hw.planning.forecast import Forecast
from efrps_hw.planning.largest_entropy import largest_entropy
from efrps_hw.states import STATES
from efrps_hw.thermo.kernels import Kernel

# How much of what the last known powers add goes on in later ones; fitted to dense matrices.
_PERSISTENCE = {"product": 1.5, "basis": 4.0}
_TRIALS = 512
_DEGREE = 60
_STRINGS_AT_ONCE = 4096


def _expectations(strings: Strings, kind: str, angles: np.ndarray) -> np.ndarray:
    """<Σ c P> in each of the product or basis states with these [state, qubit] angles."""
    strings = strings.take(ones(strings.x if kind == "basis" else strings.z & ~strings.x) == 0)
    total = np.zeros(len(angles))
    for start in range(0, len(strings.keys), _STRINGS_AT_ONCE):
        part = strings.take(slice(start, start + _STRINGS_AT_ONCE))
        # <X> = cos θ and <Y> = sin θ in a product state, and <Z> = cos θ in a basis state.
        masks = np.hstack(
            [
                np.unpackbits(words.view(np.uint8), axis=1, bitorder="little")[:, : angles.shape[1]]
                for words in (part.x ^ part.z, part.x & part.z)
            ]
        ).astype(np.float32)
        each = np.hstack([np.cos(angles), np.sin(angles)]).T.astype(np.float32)
        negatives = (masks @ (each < 0).astype(np.float32)).astype(np.int32) & 1
        sizes = np.exp(np.maximum(masks @ np.log(np.abs(each) + np.float32(1e-12)), -60))
        total += part.values @ np.where(negatives, -sizes, sizes)
    return total


class Spread:
    """One state's standard deviation in any quantity, for each kind of state."""

    def __init__(self, forecast: Forecast, levels: int | None) -> None:
        self.forecast, self.levels = forecast, levels
        hamiltonian = forecast.hamiltonian
        # Within a sector the fluctuations are taken to be those of the whole space.
        self._whole = forecast if forecast.number_weights is None else Forecast(hamiltonian)
        self._floor = 2.0**-hamiltonian.qubits
        self._trials: dict[str, tuple[np.ndarray, np.ndarray]] = {}

    @cached_property
    def _polynomials(self) -> np.ndarray:
        """Orthonormal polynomials of the density, times the root of its weights."""
        rows = np.sqrt(self._whole.levels.shares[:1])
        for _ in range(_DEGREE):
            row = self._whole.nodes * rows[-1]
            for _ in range(2):
                row = row - (rows @ row) @ rows
            rows = np.vstack([rows, row / max(np.linalg.norm(row), 1e-6)])
        return rows

    def _trial_spectra(self, kind: str) -> tuple[np.ndarray, np.ndarray]:
        """The trial states' spectra, and the further variance of each polynomial."""
        if kind not in self._trials:
            hamiltonian, whole = self.forecast.hamiltonian, self._whole
            states = STATES[kind](hamiltonian.qubits, 0, self.levels)
            angles = np.array([states.draw(index) for index in range(_TRIALS)])
            moments = np.array([_expectations(p, kind, angles) for p in powers(hamiltonian)]).T
            known, prior = moments.shape[1], whole.levels.shares[0]
            spectra = largest_entropy(whole.nodes, prior, moments, 1e-4)
            # What the last two powers add to the earlier ones goes on, falling as 1 / degree.
            excess = 0.0
            if known > 2:
                added = spectra - largest_entropy(whole.nodes, prior, moments[:, :-2], 1e-4)
                last = self._polynomials[known - 1 : known + 1] / np.sqrt(prior)
                excess = max(min((added @ last.T).var(axis=0).mean(), 1) - self._floor, 0)
            degrees = np.arange(_DEGREE + 2)
            further = self._floor + _PERSISTENCE[kind] * excess * (known - 0.5) / np.maximum(
                degrees, 1
            )
            self._trials[kind] = spectra, further * (degrees > known)
        return self._trials[kind]

    def _variance(self, kind: str, functions: np.ndarray) -> np.ndarray:
        spectra, further = self._trial_spectra(kind)
        weighted = functions * self._polynomials[0]
        squares = (weighted @ self._polynomials.T) ** 2
        rest = np.maximum((weighted**2).sum(axis=1) - squares.sum(axis=1), 0)
        return (spectra @ functions.T).var(axis=0) + squares @ further[:-1] + rest * further[-1]

    def of(self, kind: str, kernel: Kernel, gradients: np.ndarray) -> np.ndarray:
        """The deviation of each quantity with these [quantity, series, row] gradients."""
        forecast, whole = self.forecast, self._whole
        hamiltonian, share = forecast.hamiltonian, forecast.share
        energies, density = whole.levels.energies, whole.levels.shares[0]
        rows = gradients @ (kernel.ideal or kernel.energy)(energies)
        functions, others = rows[:, 0], np.zeros(len(rows))
        for series, observable in enumerate(forecast.observables, 1):
            if observable.terms == hamiltonian.terms:
                functions = functions + rows[:, series] * (energies - hamiltonian.constant)
            else:
                others += observable.variance * rows[:, series] ** 2 @ density
        own = np.interp(energies, forecast.levels.energies, forecast.levels.shares[0], 0, 0)
        own = own / own.sum()
        mean, square = functions @ own, functions**2 @ own
        scale = square / np.maximum(functions**2 @ density, 1e-300)
        if kind in ("zz", "full"):
            inside = square - mean**2 - scale * self._variance("basis", functions)
            inside = np.maximum(inside, 0.05 * (square - mean**2) * any(hamiltonian.by_flip))
            real = 2 if self.levels == 2 and kind == "full" else 1
            return np.sqrt(real * share * self._floor * np.maximum(inside + others, 0))
        variance = scale * self._variance(kind, functions) + max(self._floor, 0.05) * others
        if kind == "basis":  # most basis states lie outside a sector
            variance = (variance + mean**2 * (1 - share)) / share
        return share * np.sqrt(variance)
