"""Signals and functions of H by the Chebyshev recurrence T_{n+1} = 2 x T_n - T_{n-1}."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from efrps_hw.errors import InputError
from efrps_hw.models.pauli import PauliSum
from efrps_hw.simulators.chebyshev.conservation import checked_weights, conserves_number
from efrps_hw.simulators.chebyshev.sectors import (
    Operator,
    Sector,
    Team,
    TermArrays,
    term_arrays,
    types_of,
)
from efrps_hw.simulators.chebyshev.series import Interval, coefficients, moment_count, to_signals
from efrps_hw.simulators.chebyshev.tables import low_bits, table_bytes
from efrps_hw.states.kind import RandomStates

_TRUNCATION = {"single": 1e-8, "double": 1e-15}
# Moments are checked after this many products, so that a wrong bound fails early. It is even, so
# that the two vectors are back in their roles.
_CHECK_EVERY = 128


class _Recurrence:
    """The kernel's steps for an interval, which is nudged so that they are not rounded."""

    def __init__(self, operator: Operator, bounds: tuple[float, float]) -> None:
        rough = Interval.around(bounds)
        rough.require_inside(operator.constant)
        scale = float(operator.dtype(operator.unit / rough.radius))
        shift = float(operator.dtype((operator.constant - rough.centre) / rough.radius))
        radius = operator.unit / scale
        self.interval = replace(rough, centre=operator.constant - shift * radius, radius=radius)
        self._first, self._later = (scale, shift, 0.0), (2 * scale, 2 * shift, -1.0)

    def steps(self, count: int) -> np.ndarray:
        """The steps that give T_1 to T_count."""
        steps = np.tile(self._later, (count, 1))
        steps[:1] = self._first
        return steps


@dataclass
class _Start:
    """A state's part in one sector: the vector, its bras, and the moments of order 0."""

    vector: np.ndarray
    bras: np.ndarray
    zeroth: np.ndarray


def _start(sector: Sector, state: np.ndarray, terms: list[TermArrays]) -> _Start:
    vector, bras = sector.zeros(), sector.zeros(len(terms) - 1)
    zeroth = [sector.pack(state, o, out) for o, out in zip(terms, [vector, *bras], strict=True)]
    return _Start(vector, bras, np.array(zeroth))


def _moments(sector: Sector, start: _Start, steps: np.ndarray, interval: Interval) -> np.ndarray:
    """<φ|O T_n|φ> for n ≤ len(steps) with observables, and for n < 2 len(steps) without."""
    count = len(steps) + 1 if len(start.bras) else 2 * len(steps)
    moments = np.zeros((len(start.zeroth), count), complex)
    norm = start.zeroth[0].real
    if norm == 0:
        return moments
    v, w, found = start.vector, sector.zeros(), []
    for first in range(0, len(steps), _CHECK_EVERY):
        found.append(sector.advance(v, w, steps[first : first + _CHECK_EVERY], bras=start.bras))
        interval.check(found[-1][:, 0], norm)
    sums = np.concatenate(found)
    moments[:, 0] = start.zeroth
    # 2 T_n T_n = T_2n + T_0 and 2 T_n T_{n+1} = T_{2n+1} + T_1.
    moments[0, 1::2] = 2 * sums[: count // 2, 1] - sums[0, 1]
    moments[0, 2::2] = 2 * sums[: count // 2 - 1, 0] - norm
    if len(start.bras):
        moments[1:, 1:] = (sums[:, 2::2] + 1j * sums[:, 3::2]).T
    return moments


def by_number(h: PauliSum) -> bool:
    """Whether to run each number sector by itself. Tiny ones cost more than they save."""
    return h.qubits > low_bits(h, sectors=True) + 2 and conserves_number(h)


def _checked(vector: np.ndarray, h: PauliSum, dtype: type, what: str) -> np.ndarray:
    # The kernel checks no index, so this is what keeps it inside the array.
    if np.shape(vector) != (2**h.qubits,):
        raise InputError(
            f"{what} has the shape {np.shape(vector)}; H on {h.qubits} qubits needs "
            f"({2**h.qubits},)."
        )
    if not np.isfinite(vector).all():
        raise InputError(f"{what} holds a value that is not finite.")
    return np.require(vector, dtype, ["C", "W"])


def signals(
    h: PauliSum,
    states: RandomStates,
    indices: Sequence[int],
    times: np.ndarray,
    *,
    bounds: tuple[float, float],
    observables: Sequence[PauliSum] = (),
    number_weights: np.ndarray | None = None,
    transform: Callable[[np.ndarray], np.ndarray] | None = None,
    precision: str = "double",
    threads: int | None = None,
    symmetrised: bool = False,
) -> np.ndarray:
    """<φ|O F exp(-iHt)|φ> as [state, 1 + observable, time]; O is the identity in row 0.

    F weights each basis state by `number_weights` of its number of ones. `transform` maps each
    state before use. No bit of a state's result depends on the other indices or on `threads`.
    If `symmetrised`, it is the mean of both orders of O and exp(-iHt). That has the same trace, and
    its spread between states does not reach beyond the spectrum, where exp(-βE) would magnify it.
    """
    times = np.asarray(times, float)
    if times.ndim != 1 or not np.isfinite(times).all():
        raise InputError("times: give a flat list of finite numbers.")
    if states.qubits != h.qubits or any(o.qubits > h.qubits for o in observables):
        raise InputError(f"the states and observables must be on the {h.qubits} qubits of H.")
    weights = None if number_weights is None else checked_weights(h, number_weights)
    operator = Operator(h, precision, weights is not None or by_number(h))
    recurrence = _Recurrence(operator, bounds)
    interval = recurrence.interval
    count = moment_count(interval.radius * np.abs(times).max(initial=0), _TRUNCATION[precision])
    steps = recurrence.steps(count - 1 if observables else count // 2)
    terms = [term_arrays(o) for o in (PauliSum(h.qubits, (), 1.0), *observables)]
    moments = np.zeros((len(indices), len(terms), count), complex)
    vectors: dict[int, np.ndarray] = {}

    def draw(slot: int) -> np.ndarray:
        if transform is None:
            return states.vector(indices[slot], operator.complex)
        state = transform(states.vector(indices[slot]))
        return _checked(state, h, operator.complex, "the transformed state")

    def run(job: tuple[Sector, int]) -> np.ndarray:
        sector, slot = job
        # With one sector the state is let go before the second vector is made.
        start = _start(sector, vectors[slot] if len(sectors) > 1 else vectors.pop(slot), terms)
        weight = 1.0 if weights is None else weights[sector.number]
        return weight * _moments(sector, start, steps, interval)

    with Team(threads) as team:
        sectors = operator.sectors(team, weights)
        batch = batch_size(h)
        for first in range(0, len(indices), batch):
            slots = range(first, min(first + batch, len(indices)))
            vectors.update((slot, draw(slot)) for slot in slots)
            # The threads share each product in a large sector, and take small sectors whole.
            large = [(s, slot) for s in sectors if s.shared for slot in slots]
            small = [(s, slot) for s in sectors if not s.shared for slot in slots]
            parts = [run(job) for job in large] + team.map(run, small)
            for (_, slot), part in zip(large + small, parts, strict=True):
                moments[slot] += part
            vectors.clear()
    return to_signals(moments.real + 0j if symmetrised else moments, interval, times)


def apply_function(
    h: PauliSum,
    function: Callable[[np.ndarray], np.ndarray],
    vector: np.ndarray,
    *,
    bounds: tuple[float, float],
) -> np.ndarray:
    """f(H) on a vector, to about 1e-13 of the largest |f| on the interval. f may be complex."""
    state = _checked(vector, h, np.complex128, "the vector")
    operator = Operator(h, "double", by_number(h))
    recurrence = _Recurrence(operator, bounds)
    series = coefficients(function, recurrence.interval)
    steps = recurrence.steps(len(series) - 1)
    parts = [series.real, series.imag] if np.iscomplexobj(series) else [series]
    result = np.zeros_like(state)
    with Team() as team:
        for sector in operator.sectors(team):
            v, w = sector.zeros(), sector.zeros()
            norm = sector.pack(state, term_arrays(PauliSum(h.qubits, (), 1.0)), v).real
            totals = sector.zeros(len(parts))
            for order in range(len(series) if norm else 0):
                if order:
                    square = sector.advance(v, w, steps[order - 1 : order])[0, 0]
                    recurrence.interval.check(square, norm)
                    v, w = w, v
                for total, part in zip(totals, parts, strict=True):
                    sector.add_to(total, part[order], v)
            basis, places = sector.places()
            for total, phase in zip(totals, (1, 1j), strict=False):
                result[basis] += phase * (total[places] + 1j * total[places + operator.lanes])
    return result


def batch_size(h: PauliSum) -> int:
    """How many states one call of `signals` should take."""
    return 2 ** min(max(22 - h.qubits, 0), 6)


def memory_needed(h: PauliSum, precision: str, observables: int = 0) -> float:
    """Bytes for one call of `signals`, without the moments and results, which grow with time."""
    vector = np.dtype(types_of(precision)[1]).itemsize * 2.0**h.qubits
    sectors = conserves_number(h)
    work = (2 + observables) * vector
    if batch_size(h) > 1:
        # At worst every sector of every state has a thread, and is padded.
        work = batch_size(h) * (vector + 1.2 * work)
    elif sectors:
        work = vector + 1.1 * work * (math.comb(h.qubits, h.qubits // 2) / 2**h.qubits)
    return 3e8 + work + table_bytes(h, sectors=sectors)
