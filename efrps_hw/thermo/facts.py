"""What an estimator knows before any measurement."""

from dataclasses import dataclass

import numpy as np

from efrps_hw.thermo.bounds import SpectralBounds
from efrps_hw.thermo.traces import Levels


@dataclass(frozen=True)
class SeriesMeaning:
    """What a signal's series are: K, the observables, and H itself if it `measures_hamiltonian`.

    The series leave out constants, so these are kept here: that of H, and each observable's
    beside its name. Each of the `susceptibilities` β (<M²> - <M>²) has two of the last
    `observables`, M and then M², which no result shows. M has no constant.
    """

    qubits: int
    constant: float
    observables: tuple[tuple[str, float], ...] = ()
    measures_hamiltonian: bool = False
    susceptibilities: tuple[str, ...] = ()

    @property
    def shown(self) -> tuple[tuple[str, float], ...]:
        """The observables that are results themselves."""
        return self.observables[: len(self.observables) - 2 * len(self.susceptibilities)]

    @property
    def fluctuating(self) -> dict[str, int]:
        """The series of each susceptibility's M. The next one is that of M²."""
        return {name: len(self.shown) + 1 + 2 * i for i, name in enumerate(self.susceptibilities)}


@dataclass(frozen=True, eq=False, kw_only=True)
class ExactFacts:
    """What is rigorously known of the spectrum within the filters F.

    Attributes:
        bounds: Its range; and bounds on the tails of all states.
        fraction: Tr F / 2^N.
        sharp: Whether F is a projector, so that it keeps a whole number of states.
        moments: For O = 1 and then for each observable without its constant, Tr[F O x^k] / Tr F for
            k = 0, 1, …, where x = (H - constant) / σ.
        ranges: Bounds on the lowest and the highest value of each such observable.
        given: Whether the user has narrowed the bounds.
        mirrored: Whether a Pauli string turns x into -x, so that the spectrum is even.
        parities: For each observable, the signs that this string gives its terms.
    """

    bounds: SpectralBounds
    fraction: float
    sharp: bool
    moments: tuple[np.ndarray, ...]
    ranges: tuple[tuple[float, float], ...]
    given: bool
    mirrored: bool
    parities: tuple[frozenset[int], ...]

    @property
    def count(self) -> int:
        """The number of moments of H."""
        return len(self.moments[0]) - 1


@dataclass(frozen=True, eq=False)
class Facts:
    """The `meaning` of the series, the `forecast` spectrum where the filters allow one, and the
    `exact` facts for an estimator that asks for them."""

    meaning: SeriesMeaning
    forecast: Levels | None = None
    exact: ExactFacts | None = None
