"""H on the vectors of one number sector, or of the whole space."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any

import numpy as np

from efrps_hw.errors import InputError, shown, suggest
from efrps_hw.limits import machine_cores
from efrps_hw.models.pauli import PauliSum
from efrps_hw.simulators.chebyshev.tables import aligned_zeros, build, low_bits

# In amplitudes. A sector above the first size is cut into chunks that threads share. The cuts
# depend on the sector alone, so sums come out the same with any number of threads.
SHARED_ABOVE = 2**18
CHUNK = 2**16
_MAX_CHUNKS = 256

TermArrays = tuple[np.ndarray, np.ndarray]
_PRECISIONS = {"single": (np.float32, np.complex64), "double": (np.float64, np.complex128)}


def types_of(precision: str) -> tuple[type, type]:
    """The real and the complex type of a precision."""
    if precision not in _PRECISIONS:
        remedy = suggest(str(precision), _PRECISIONS)
        raise InputError(f"precision: {shown(precision)} is not known; {remedy}")
    return _PRECISIONS[precision]


class Team:
    """Threads that share out a list of jobs. Use it in a `with` block."""

    def __init__(self, threads: int | None = None) -> None:
        if threads is None:
            threads = machine_cores()
        if threads < 1:
            raise InputError(f"threads: {threads} is too few; use 1 or more.")
        self.size = threads
        self._pool = ThreadPoolExecutor(max(threads - 1, 1))

    def __enter__(self) -> "Team":
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown()

    def map(self, work: Callable[[Any], Any], jobs: Sequence[Any]) -> list[Any]:
        """The result of each job, in order. The calling thread takes part."""
        if len(jobs) == 1:
            return [work(jobs[0])]
        results: list[Any] = [None] * len(jobs)
        waiting = iter(range(len(jobs)))

        def take() -> None:
            try:
                for job in waiting:
                    results[job] = work(jobs[job])
            finally:
                # After an error or an interrupt, leave the other threads nothing to start.
                list(waiting)

        others = [self._pool.submit(take) for _ in range(min(self.size, len(jobs)) - 1)]
        take()
        for other in others:
            other.result()
        return results


class Operator:
    """(H - constant) / unit, ready for the kernel. The unit is a power of two near its norm."""

    def __init__(self, h: PauliSum, precision: str, sectors: bool) -> None:
        from efrps_hw.simulators.chebyshev.simd import REGISTER_BYTES

        self.qubits, self.constant, self.by_number = h.qubits, h.constant, sectors
        self.dtype, self.complex = types_of(precision)
        self.lanes = REGISTER_BYTES // np.dtype(self.dtype).itemsize
        self.low = low_bits(h, sectors=sectors)
        self.unit = 2.0 ** math.frexp(h.norm or 1e-13 * abs(h.constant))[1]
        self.tables = build(h, self.unit, sectors, self.dtype, self.lanes)

    def sectors(self, team: Team, weights: np.ndarray | None = None) -> list["Sector"]:
        """The sectors whose weight is not zero, largest first."""
        numbers = range(self.qubits + 1 if self.by_number else 1)
        found = [Sector(self, k, team) for k in numbers if weights is None or weights[k]]
        return sorted(found, key=lambda sector: -sector.length)


class Sector:
    """The states with `number` ones, or all states. Its vectors are flat real arrays."""

    def __init__(self, operator: Operator, number: int, team: Team) -> None:
        self.operator, self.number, self._team = operator, number, team
        high = np.arange(2 ** (operator.qubits - operator.low))
        kind = (number - np.bitwise_count(high).astype(np.int64)) * operator.by_number
        rows = np.column_stack([high, kind])[(kind >= 0) & (kind <= operator.low)]
        # Rows of one class lie together: they share their moves, and plain links join only them.
        self._rows = rows[np.argsort(rows[:, 1], kind="stable")]
        lengths = 2 * operator.lanes * np.diff(operator.tables.first_line)[self._rows[:, 1]]
        self.length = int(lengths.sum())
        self._starts = np.full(len(high), -1)
        self._starts[self._rows[:, 0]] = np.cumsum(lengths) - lengths
        self.shared = self.length > 2 * SHARED_ABOVE
        count = min(self.length // (2 * CHUNK), _MAX_CHUNKS, len(self._rows)) if self.shared else 1
        self._chunks = np.array_split(self._rows, count)
        cuts = [*(self._starts[rows[0, 0]] for rows in self._chunks), self.length]
        self._spans = [slice(*ends) for ends in pairwise(cuts)]
        self._no_bras = self.zeros(0)

    def zeros(self, *count: int) -> np.ndarray:
        """A zero vector, or several."""
        return aligned_zeros((*count, self.length), self.operator.dtype)

    def places(self) -> tuple[np.ndarray, np.ndarray]:
        """The basis states, and where a vector holds their real parts; the rest are a lane on."""
        first_line, members = self.operator.tables[:2]
        states, places = [], []
        for kind in np.unique(self._rows[:, 1]):
            high = self._rows[self._rows[:, 1] == kind, :1]
            held = members[first_line[kind] : first_line[kind + 1]]
            line, lane = np.nonzero(held >= 0)
            states.append((high << self.operator.low | held[line, lane]).ravel())
            places.append((self._starts[high] + 2 * self.operator.lanes * line + lane).ravel())
        return np.concatenate(states), np.concatenate(places)

    def random(self) -> np.ndarray:
        """A fixed vector of Gaussian amplitudes."""
        first_line, members = self.operator.tables[:2]
        vector = self.zeros()
        np.random.default_rng(self.number).standard_normal(out=vector, dtype=vector.dtype)
        lines = vector.reshape(-1, 2, self.operator.lanes)
        kind = self._rows[:, 1]
        # Only the last line of a row has padding.
        last = np.cumsum(np.diff(first_line)[kind]) - 1
        lines[last] *= members[first_line[kind + 1] - 1, None] >= 0
        return vector

    def pack(self, state: np.ndarray, terms: TermArrays, packed: np.ndarray) -> complex:
        """Write this sector's part of O state, and return its overlap with the state."""
        from efrps_hw.simulators.chebyshev.kernel import pack

        layout = (*self.operator.tables[:2], self.operator.low)

        def work(rows: np.ndarray) -> complex:
            return pack(*layout, rows, self._starts, state, *terms, packed)

        return sum(self._team.map(work, self._chunks))

    def add_to(self, w: np.ndarray, factor: float, v: np.ndarray) -> float:
        """w += factor v; returns w·w."""
        from efrps_hw.simulators.chebyshev.kernel import add_to

        return sum(self._team.map(lambda span: add_to(w[span], factor, v[span]), self._spans))

    def advance(
        self, v: np.ndarray, w: np.ndarray, steps: np.ndarray, *, bras: np.ndarray | None = None
    ) -> np.ndarray:
        """For each step (a, b, c): w = a H v + b v + c w, then swap the roles of v and w.

        Returns [step, sum]: w·w, Re v·w, then the real and imaginary part of each <bra|w>.
        """
        from efrps_hw.simulators.chebyshev.kernel import advance

        bras = self._no_bras if bras is None else bras
        sums = np.zeros((len(steps), 2 + 2 * len(bras)))
        tables, starts = self.operator.tables, self._starts
        if not self.shared:
            advance(tables, self._rows, starts, v, w, steps, bras, sums)
            return sums

        def work(job: tuple[np.ndarray, int]) -> np.ndarray:
            rows, step = job
            part = np.zeros((1, sums.shape[1]))
            old, new = (w, v) if step % 2 else (v, w)
            advance(tables, rows, starts, old, new, steps[step : step + 1], bras, part)
            return part[0]

        for step in range(len(steps)):
            sums[step] = sum(self._team.map(work, [(rows, step) for rows in self._chunks]))
        return sums


def term_arrays(observable: PauliSum) -> TermArrays:
    """A sum in the form that `Sector.pack` takes."""
    terms = [*observable.terms, ((0, 0), observable.constant)]
    masks = np.array([pauli for pauli, value in terms if value], np.int64).reshape(-1, 2)
    elements = [value * (-1j) ** ((x & z).bit_count() % 4) for (x, z), value in terms if value]
    return masks, np.array(elements, complex)
