"""Signals and functions of H by the Chebyshev recurrence."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from efrps_hw.backends.chebyshev.series import Interval, coefficients, moment_count, to_signals
from efrps_hw.models.pauli import PauliSum
from efrps_hw.protocols.states import RandomStates

ROUNDING = {"single": 1e-4, "double": 1e-12}


def _recurrence(h: PauliSum, vector: np.ndarray, span: Interval, n: int) -> Iterator[np.ndarray]:
    previous, current = np.zeros_like(vector), vector
    for order in range(n):
        span.check(np.vdot(current, current).real, np.vdot(vector, vector).real)
        yield current
        product = (h.apply(current) - span.centre * current) / span.radius
        previous, current = current, (2 if order else 1) * product - previous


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
) -> np.ndarray:
    """<φ|O F exp(-iHt)|φ> as [state, 1 + observable, time]; O is the identity in row 0."""
    span = Interval.around(bounds)
    count = moment_count(span.radius * np.abs(times).max(initial=0), 1e-15)
    moments = np.zeros((len(indices), 1 + len(observables), count), complex)
    for slot, index in enumerate(indices):
        state = states.vector(index)
        state = transform(state) if transform else state
        bras = np.array([state, *(o.apply(state) for o in observables)]).conj()
        if number_weights is not None:
            state = state * number_weights[np.bitwise_count(np.arange(len(state)))]
        for order, vector in enumerate(_recurrence(h, state, span, count)):
            moments[slot, :, order] = bras @ vector
    return to_signals(moments, span, times)


def apply_function(
    h: PauliSum,
    function: Callable[[np.ndarray], np.ndarray],
    vector: np.ndarray,
    *,
    bounds: tuple[float, float],
) -> np.ndarray:
    """f(H) on a vector."""
    span = Interval.around(bounds)
    series = coefficients(function, span)
    total = np.zeros(len(vector), complex)
    for value, term in zip(series, _recurrence(h, vector, span, len(series)), strict=True):
        total += value * term
    return total


def batch_size(h: PauliSum) -> int:
    """How many states one call of `signals` should take."""
    return 2 ** min(max(20 - h.qubits, 0), 6)


def memory_needed(h: PauliSum, precision: str, observables: int = 0) -> float:
    """Bytes for one call of `signals`."""
    return 16.0 * (8 + observables) * 2.0**h.qubits
