"""The filters beside the energy window, in the form that the backends can apply."""

from typing import NamedTuple

import numpy as np

from efrps_hw.backends import BACKENDS
from efrps_hw.errors import InputError, shown
from efrps_hw.experiment.settings import FilterTable, Settings
from efrps_hw.hamiltonians.text import parse_terms
from efrps_hw.models.algebra import commute
from efrps_hw.models.pauli import Pauli, PauliSum, bits, from_letters, label, letters
from efrps_hw.models.sector import Count, Sector
from efrps_hw.protocols import PROTOCOLS
from efrps_hw.simulators.chebyshev.conservation import conserves_number
from efrps_hw.simulators.filters import MAX_QUBITS, DenseFilters, Filter
from efrps_hw.states import STATES
from efrps_hw.thermo.estimators import ESTIMATORS

PARITY, SPIN_Z, MAGNETISATION = "parity", "spin_z", ("magnetisation", "magnetization")
# The named operators, and what each one adds for a qubit that turns from 0 to 1. Spin down takes
# as much away from `SPIN_Z`.
_STEPS = {"number": 1.0, SPIN_Z: 0.5, **dict.fromkeys(MAGNETISATION, -1.0)}


_TURNED = {
    letter: dict(zip("XYZ", images, strict=True))
    for letter, images in (("X", "ZXY"), ("Y", "YZX"), ("Z", "XYZ"))
}
_EIGENVECTORS = {"X": [[1, -1j], [1, 1j]], "Y": [[1, 1], [1j, -1j]]}


class Filters(NamedTuple):
    """Filters on conserved numbers are `number_weights` and a `sector`, as `Problem` has them.
    Any others are matrices.

    A conserved Pauli string is a parity of ones, once each site is turned so that the string's
    letter there becomes Z. Such `turns` change no trace.
    """

    number_weights: np.ndarray | None = None
    dense: DenseFilters | None = None
    sector: Sector | None = None
    turns: Pauli = (0, 0)

    def turned(self, operator: PauliSum) -> PauliSum:
        """V O V†, where V takes X to Z, or Y to Z, on the sites where `turns` has that letter. It
        moves the other two letters on in the same cycle, so no sign changes."""
        if not self.turns[0]:
            return operator
        own = dict(letters(self.turns))
        terms = [
            (from_letters((q, _TURNED[own.get(q, "Z")][p]) for q, p in letters(pauli)), value)
            for pauli, value in operator.terms
        ]
        return PauliSum.from_terms([*terms, ((0, 0), operator.constant)], operator.qubits)

    def turned_back(self, vector: np.ndarray) -> np.ndarray:
        """V† ψ, for [2^N] amplitudes."""
        for qubit, letter in letters(self.turns):
            if letter != "Z":
                columns = np.array(_EIGENVECTORS[letter]) / 2**0.5
                vector = (columns @ vector.reshape(-1, 2, 2**qubit)).ravel()
        return vector


def _mask(listed: list[int] | None, qubits: int) -> int:
    """The qubits that a filter counts."""
    if listed is None:
        return 2**qubits - 1
    if not listed or len(set(listed)) < len(listed) or not all(0 <= q < qubits for q in listed):
        raise InputError(
            f"filters.qubits: {shown(listed)} is not allowed; list different qubits from 0 to "
            f"{qubits - 1}."
        )
    return sum(1 << qubit for qubit in listed)


def _counted(
    table: FilterTable, word: str, qubits: int, spin_up: int | None
) -> tuple[Filter, Count, np.ndarray]:
    """A filter on a named operator; the same as a count; and the operator's value at each count."""
    mask, zeros = _mask(table.qubits, qubits), 0
    if word == SPIN_Z:
        if spin_up is None or qubits % 2:
            raise InputError(
                f"filters.operator: '{SPIN_Z}' needs fermions with two spins, as the model "
                "'hubbard' or a molecule has; for a model of spins, use 'magnetisation'."
            )
        zeros = mask & ~spin_up
    step, size = _STEPS[word], mask.bit_count()
    terms = tuple(((0, 1 << q), step / 2 if zeros >> q & 1 else -step / 2) for q in bits(mask))
    constant = 0.0 if word in MAGNETISATION else step * (size / 2 - zeros.bit_count())
    values = constant + step * (np.arange(size + 1) - size / 2)
    found = Filter(PauliSum(qubits, terms, constant), table.value, table.width)
    return found, Count(mask, found.weights(values), zeros), values


def _no_states(
    table: FilterTable, word: str, counted: list[Count], values: np.ndarray, qubits: int
) -> str:
    """The message for a last filter that leaves no state, with the values that would leave some."""
    *earlier, last = counted
    free = Sector.of(qubits, [*earlier, last._replace(weights=np.ones(len(values)))])
    left = sorted({values[last.of(free.cells, numbers)] + 0.0 for numbers, _ in free.allowed})
    remedy = f"only {left[0]:g} is possible"
    if len(left) > 1:
        remedy = f"use a value from {left[0]:g} to {left[-1]:g} in steps of {left[1] - left[0]:g}"
    return (
        f"filters.value: no state of {last.mask.bit_count()} qubits has the {word} "
        f"{table.value:g} within all filters; {remedy}."
    )


def spin_warnings(settings: Settings, spin_up: int | None) -> list[str]:
    """A warning, if a filter on fermions may have been meant for their spin."""
    if spin_up is None or not any(_word(table) in MAGNETISATION for table in settings.filters):
        return []
    return [
        "On fermions, 'magnetisation' is Σ Z/2, which counts particles and is not their spin; for "
        f"(N↑ - N↓) / 2, use operator = '{SPIN_Z}'."
    ]


def _word(table: FilterTable) -> str:
    return table.operator[0].strip().lower() if len(table.operator) == 1 else ""


def _on_numbers(sector: Sector, settings: Settings) -> Filters:
    """Rotations can apply a soft filter on all qubits, and do so unless sector states are due."""
    kind, protocol = settings.states.kind, settings.evolution.protocol
    due = (kind and STATES[kind].fits_sector) or (protocol and not PROTOCOLS[protocol].can_filter)
    if sector.sharp or due or sector.cells != (2**sector.qubits - 1,):
        return Filters(sector.number_weights(), sector=sector)
    weights = np.zeros(sector.qubits + 1)
    for (number,), weight in sector.allowed:
        weights[number] = weight
    return Filters(weights)


def _on_strings(qubits: int, counted: list[Count], strings: list[Filter], turns: Pauli) -> Filters:
    """The sector of these counts, and of filters on one string each."""
    for item in strings:
        (((x, z), value),) = item.operator.terms
        values = item.operator.constant + value * (-1.0) ** np.arange((x | z).bit_count() + 1)
        counted = [*counted, Count(x | z, item.weights(values), parity=True)]
        if not (sector := Sector.of(qubits, counted)).allowed:
            raise InputError(
                f"filters.value: no state has {label((x, z))} at {item.value:g} within all "
                f"filters; its values are {values[0]:g} and {values[1]:g}."
            )
    return Filters(None if sector.by_parity else sector.number_weights(), None, sector, turns)


def _common_letters(counted: list[Count], strings: list[Filter]) -> Pauli | None:
    """Each site's letter, if the filters are counts and single strings that agree on it."""
    masks = [(0, count.mask) for count in counted]
    masks += [item.operator.terms[0][0] for item in strings if len(item.operator.terms) == 1]
    found = {factor for pauli in masks for factor in letters(pauli)}
    agree = len(masks) == len(counted) + len(strings) and len(dict(found)) == len(found)
    return from_letters(found) if agree else None


def filters_of(
    hamiltonian: PauliSum, settings: Settings, spin_up: int | None, planned_for: str
) -> Filters:
    """The filters beside the energy window, in a campaign that is `planned_for` an estimator.
    Fermions have spin up on the qubits in `spin_up`."""
    qubits, correlation = hamiltonian.qubits, settings.ensemble.correlation
    found, counted, others, sector = [], [], [], None
    for table in settings.filters:
        if (word := _word(table)) in _STEPS:
            item, count, values = _counted(table, word, qubits, spin_up)
            counted.append(count)
            if not (sector := Sector.of(qubits, counted)).allowed:
                fault = _no_states(table, word, counted, values, qubits)
                raise InputError(" ".join([fault, *spin_warnings(settings, spin_up)]))
        elif word != PARITY and table.qubits is not None:
            raise InputError(
                "filters.qubits belongs to the operators 'number', 'magnetisation', 'spin_z' and "
                "'parity'; remove it, and name the qubits in the operator's terms."
            )
        else:
            operator = (
                PauliSum(qubits, (((0, _mask(table.qubits, qubits)), 1.0),))
                if word == PARITY
                else parse_terms(table.operator, qubits, where="filters.operator")
            )
            others.append(item := Filter(operator, table.value, table.width))
        found.append(item)
    simple = correlation is None and len(counted) == len(found)
    # Pairing keeps the spin but not the number, and a sector needs both.
    unpaired = not any(each.zeros for each in counted) or conserves_number(
        hamiltonian, tolerance=1e-9
    )
    conserved = unpaired and all(commute(hamiltonian, item.operator) for item in found)
    if simple and conserved:
        return _on_numbers(sector, settings) if sector else Filters()
    small = BACKENDS[settings.backend.kind].holds_vectors and qubits <= MAX_QUBITS
    turns = _common_letters(counted, others) if conserved and correlation is None else None
    # Where matrices serve, stored campaigns have used them.
    if turns and (not small or ESTIMATORS[planned_for].uses_exact_facts):
        return _on_strings(qubits, counted, others, turns)
    what = (
        "filters: H does not conserve the number of ones in its qubits, so the filter"
        if simple
        else "filters: any filter but those on conserved numbers, and on conserved Pauli strings "
        "with the same letter on each site,"
    )
    if not small:
        raise InputError(
            f"{what} needs dense matrices; use the backend 'exact' or 'chebyshev', with at most "
            f"{MAX_QUBITS} qubits."
        )
    dense = DenseFilters(hamiltonian, tuple(found), _correlation(correlation, len(found) + 1))
    ensemble = settings.ensemble
    if not dense.factorises:
        if not all(item.width for item in found):
            raise InputError(
                "filters.width is missing; operators that do not commute or are correlated each "
                "need one."
            )
        if ensemble.beta or ensemble.window != "gaussian" or ensemble.estimator != "k":
            raise InputError(
                "ensemble: filters in the covariance form allow no beta, window or estimator; "
                "remove the key."
            )
        if settings.states.samples == 1:
            raise InputError(
                "states.samples: 1 gives no error bar for these filters; use 2 or more."
            )
    return Filters(dense=dense)


def _correlation(rows: list[list[float]] | None, size: int) -> np.ndarray | None:
    if rows is None:
        return None
    if len(rows) == size > 1 and all(len(row) == size for row in rows):
        matrix = np.array(rows)
        shaped = np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1)
        if shaped and np.linalg.eigvalsh(matrix)[0] > 1e-9:
            return matrix
    raise InputError(
        f"ensemble.correlation: {shown(rows)} is not allowed; give a positive definite, symmetric "
        "matrix with ones on its diagonal, and a row for H and for each of the filters."
    )
