"""<φ|exp(-βH)|φ> by Lanczos from φ, and observables in the cooled state exp(-βH/2) φ.

After m steps, H on the vectors v_k is a tridiagonal T with the levels E_j. Then

    <φ|f(H)|φ> ≈ |φ|² Σ_j f(E_j) (first element of eigenvector j)²,

which is Gauss's quadrature, and exp(-βH/2) φ ≈ |φ| Σ_k exp(-βT/2)_k0 v_k. Two vectors are kept, so
observables take a second pass. Unlike <φ|O exp(-βH)|φ>, they lose their spread as T falls to 0.
"""

from collections.abc import Callable, Sequence

import numpy as np

from efrps_hw import allowances
from efrps_hw.models.pauli import PauliSum
from efrps_hw.models.sector import Sector as Filter
from efrps_hw.simulators.chebyshev.conservation import conserves_number
from efrps_hw.simulators.chebyshev.engine import by_number
from efrps_hw.simulators.chebyshev.lanczos import tridiagonal
from efrps_hw.simulators.chebyshev.sectors import Operator, Sector, Team, TermArrays, term_arrays
from efrps_hw.simulators.chebyshev.series import moment_count
from efrps_hw.states.full import Full

_CHECK_EVERY = 4
# Rounding gives levels outside a filter a weight of about ε², which the cold would magnify.
_STRAY_WEIGHT = 1e8


def _state(states: Full, index: int, operator: Operator) -> np.ndarray:
    """A state's vector. Sines in the operator's own precision take a fraction of the time."""
    angles: np.ndarray = states.draw(index).astype(operator.dtype)
    state: np.ndarray = np.empty(len(angles), operator.complex)
    state.real, state.imag = np.cos(angles), np.sin(angles)
    state *= len(angles) ** -0.5
    return state


def _cooled(levels: np.ndarray, vectors: np.ndarray, betas: np.ndarray) -> np.ndarray:
    """[k, β] the normalised first column of exp(-βT/2)."""
    gaps = levels[:, None] - np.where(betas < 0, levels[-1], levels[0])
    amplitudes = vectors[0][:, None] * np.exp(-betas * gaps / 2)
    return vectors @ (amplitudes / np.linalg.norm(amplitudes, axis=0))


def _levels(
    sector: Sector, start: np.ndarray, betas: np.ndarray, tolerance: float, time: float
) -> tuple[np.ndarray, np.ndarray]:
    """The levels of T and its [k, level] eigenvectors, in the operator's unit.

    The cooled state misses its equation of motion by T_m,m+1 times its last element. Over the time
    β/2, that adds up to its relative error, which must be within the tolerance. The quadrature is
    exact up to the degree 2m - 1, which must also serve exp(-iHt) up to the `time`.
    """
    from scipy.linalg import eigh_tridiagonal

    ends, rounding = np.array([betas.min(), betas.max()]), np.finfo(start.dtype).eps
    diagonals, beside, due = [], [], _CHECK_EVERY
    for count, (diagonal, length, _) in enumerate(tridiagonal(sector, start), 1):
        diagonals.append(diagonal)
        beside.append(length)
        if count < due and length > rounding**0.5:
            continue
        levels, vectors = eigh_tridiagonal(diagonals, beside[:-1])
        kept = vectors[0] ** 2 > _STRAY_WEIGHT * float(rounding) ** 2 / len(start)
        levels, vectors, due = levels[kept], vectors[:, kept], count + max(_CHECK_EVERY, count // 8)
        residuals = length * np.abs(_cooled(levels, vectors, ends)[-1])
        phase = (levels[-1] - levels[0]) / 2 * time
        if (
            time
            and length > 16 * rounding
            and 2 * count < moment_count(phase, allowances.CIRCUIT_ROUNDING / 10)
        ):
            continue
        if np.all((np.abs(ends) / 2 * residuals <= tolerance) | (residuals <= 16 * rounding)):
            return levels, vectors
    raise RuntimeError("Lanczos did not converge.")


def _means(
    sector: Sector, start: np.ndarray, cooled: np.ndarray, observables: Sequence[TermArrays]
) -> np.ndarray:
    """[observable, β] means in the states Σ_k cooled[k, β] v_k. A few vectors span them all."""
    basis, sizes, mixes = np.linalg.svd(cooled, full_matrices=False)
    kept = sizes > allowances.LANCZOS_TOLERANCE / 10
    mixes, totals = (sizes[:, None] * mixes)[kept], sector.zeros(int(kept.sum()))
    norm = sector.add_to(start, 0.0, start) ** 0.5
    for row, (_, length, vector) in zip(basis[:, kept], tridiagonal(sector, start), strict=False):
        for total, factor in zip(totals, row / norm, strict=True):
            sector.add_to(total, factor, vector)
        norm = length
    operator, (states, places) = sector.operator, sector.places()
    whole: np.ndarray = np.zeros(2**operator.qubits, operator.complex)
    matrices, applied = np.zeros((len(observables), len(totals), len(totals))), sector.zeros()
    for column, total in enumerate(totals):
        whole[states] = total[places] + 1j * total[places + operator.lanes]
        for matrix, terms in zip(matrices, observables, strict=True):
            sector.pack(whole, terms, applied)
            matrix[column] = totals @ applied
    return (mixes * (matrices @ mixes)).sum(axis=1)


def quadratures(
    h: PauliSum,
    seed: int,
    indices: Sequence[int],
    betas: np.ndarray,
    *,
    observables: Sequence[PauliSum] = (),
    within: Filter | None = None,
    transform: Callable[[np.ndarray], np.ndarray] | None = None,
    precision: str = "double",
    threads: int | None = None,
    time: float = 0.0,
    paired: bool = False,
) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each of these states with random phases, its levels and its observables.

    The filter is one on numbers, `within`, or else a `transform` that applies its root. The
    levels give the signal too, up to the `time`. If `paired`, and flipping all spins changes
    nothing, one of the sectors with k and N - k ones stands for both.

    Returns:
        [4, level] energies; weights, which add up to Tr F / 2^N on average; the number of the block
        that was run by itself; and the filter's weight there. They serve any β from 0 to the
        `betas`. Then [observable, β] means in the cooled state.
    """
    split = not transform and (conserves_number(h) if within else by_number(h))
    operator, parts = Operator(h, precision, split), within or Filter(h.qubits, (), (((), 1.0),))
    identity, terms = term_arrays(PauliSum(h.qubits, (), 1.0)), list(map(term_arrays, observables))
    # The error of the levels' sums is of second order in that of the cooled state. A soft filter
    # can hide a low level under a tiny weight, so there Lanczos runs to the end.
    tolerance = allowances.LANCZOS_TOLERANCE * (0 if transform else 1 if observables else 30)

    paired &= split and not (within or observables)
    paired &= not any(z.bit_count() % 2 for (_, z), _ in h.terms)
    copies = 1 + paired * np.sign(h.qubits - 2 * np.arange(h.qubits + 1))

    def run(job: tuple[Sector, np.ndarray, float]) -> tuple[np.ndarray, np.ndarray] | None:
        sector, state, weight = job
        weight *= copies[sector.number]
        if not (square := sector.pack(state, identity, start := sector.zeros()).real):
            return None
        again = start.copy() if terms else start
        levels, vectors = _levels(
            sector, start, operator.unit * betas, tolerance, operator.unit * time
        )
        means = np.zeros((0, len(betas)))
        if terms:
            means = _means(sector, again, _cooled(levels, vectors, operator.unit * betas), terms)
        rows = h.constant + operator.unit * levels, weight * square * vectors[0] ** 2, 0, weight
        return np.array(np.broadcast_arrays(*rows)), means

    found = []
    with Team(threads) as team:
        sectors = operator.sectors(team, copies * parts.number_weights() if split else None)
        for index in indices:
            state, blocks = _state(Full(h.qubits, seed), index, operator), []
            if transform:
                state = transform(state).astype(operator.complex)
            for own, weight in parts.blocks():
                held = own.root_applied(state) if own.cells and not (split and own.plain) else state
                jobs = [
                    (s, held, weight)
                    for s in sectors
                    if not split or own.number_weights()[s.number]
                ]
                # The threads share each product in a large sector, and take small sectors whole.
                blocks += [run(job) for job in jobs if job[0].shared]
                blocks += team.map(run, [job for job in jobs if not job[0].shared])
            kept = [block for block in blocks if block]
            empty = np.zeros((4, 0)), np.zeros((len(terms), len(betas)))
            found.append(_joined(kept, betas) if kept else empty)
    return found


def _joined(
    blocks: list[tuple[np.ndarray, np.ndarray]], betas: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The levels of all blocks; and their observables, each weighted by the block's part of Z."""
    for number, (levels, _) in enumerate(blocks):
        levels[2] = number
    levels = np.hstack([levels for levels, _ in blocks])
    edges = np.where(betas < 0, levels[0].max(), levels[0].min())
    parts = [own[1] @ np.exp(-betas * (own[0][:, None] - edges)) for own, _ in blocks]
    means = np.array([own for _, own in blocks])
    return levels, np.einsum("kb,kob->ob", parts, means) / np.sum(parts, axis=0)
