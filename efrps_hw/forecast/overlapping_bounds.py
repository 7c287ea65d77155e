"""Rigorous bounds on a spectrum from overlapping clusters, among which each term is divided.

If H = Σ_c H_c, its lowest level is at least the sum of theirs. That sum is concave in the portions
of each term that the clusters get, so they are optimised. If no qubit of the cluster c lies in more
than n_c clusters, strong subadditivity bounds the tails too. With tr the normalised trace,

    ln tr exp(λH) ≤ Σ_c ln tr exp(λ n_c H_c) / n_c.

No cluster is the whole system.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice

import numpy as np

from efrps_hw.forecast.bounds import CLUSTER_QUBITS, bounds_of
from efrps_hw.models.pauli import PauliSum, Term, bits, sparse_matrix
from efrps_hw.thermo.bounds import SpectralBounds

_LARGEST_CLUSTER = 9
_CLUSTERS_PER_QUBIT = 3
# The limit on Σ (rows + 24)³ over the clusters' symmetry blocks, which sets the time of one step.
_MOST_WORK = 1.5e8
# The lowest level has kinks, so free energies stand in for it, at these inverse temperatures in
# units of the largest term.
_SMOOTHINGS, _STEPS = (3.0, 30.0), 12


def _cover(sizes: dict[int, float], qubits: int) -> Iterator[int]:
    """Masks of compact sets of at most so many `qubits`, for terms of these sizes by their masks.
    Each qubit lies well inside one set, and each term that fits lies inside one."""
    touching: dict[int, list[int]] = defaultdict(list)
    for mask in (mask for mask in sizes if mask.bit_count() <= qubits):
        for qubit in bits(mask):
            touching[qubit].append(mask)
    clusters, covered, inner = set[int](), set[int](), 0
    for seed in (
        *(1 << qubit for qubit in sorted(touching)),
        *sorted(sizes, key=lambda m: -sizes[m]),
    ):
        done = seed & inner if seed.bit_count() == 1 else seed in covered
        if done or seed.bit_count() > qubits:
            continue
        held, distance = seed, dict.fromkeys(bits(seed), 1)
        while True:
            gains: dict[int, float] = defaultdict(float)
            steps: dict[int, int] = {}
            for qubit, far in distance.items():
                for mask in touching[qubit]:
                    if (new := mask & ~held) and (mask | held).bit_count() <= qubits:
                        gains[new] += sizes[mask] / new.bit_count() / (mask & held).bit_count()
                        steps.setdefault(new, far + 1)
            if not gains:
                break
            added = max(gains, key=lambda new: gains[new] / steps[new])
            held, distance = held | added, distance | dict.fromkeys(bits(added), steps[added])
        inner |= sum(1 << qubit for qubit in list(distance)[: (qubits + 1) // 2])
        covered.update(mask for qubit in distance for mask in touching[qubit] if not mask & ~held)
        if held not in clusters:
            clusters.add(held)
            yield held


class _Cluster:
    """The terms within a set of qubits, as the blocks into which their symmetries split them."""

    def __init__(self, held: int, terms: dict[int, list[Term]]) -> None:
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        self.held, self.masks = held, [mask for mask in terms if not mask & ~held]
        matrices = [sparse_matrix(terms[mask], bits(held)) for mask in self.masks]
        _, block = connected_components(sum(map(abs, matrices)), directed=False)
        self.rows, order = np.bincount(block), np.argsort(block, kind="stable")
        self.ends = np.cumsum(self.rows**2)
        place = np.argsort(order) - (np.cumsum(self.rows) - self.rows)[block]
        start = (self.ends - self.rows**2)[block] + place * self.rows[block]
        values = np.concatenate([matrix.data for matrix in matrices])
        owners = np.repeat(np.arange(len(matrices)), [matrix.nnz for matrix in matrices])
        entries = np.concatenate([start[matrix.row] + place[matrix.col] for matrix in matrices])
        values = values if values.imag.any() else values.real
        self.parts = coo_array((values, (owners, entries)), (len(matrices), self.ends[-1])).tocsr()

    def solved(self, portions: np.ndarray, beta: float) -> tuple[np.ndarray, float, np.ndarray]:
        """The levels at these [mask] portions; their free energy, and its [mask] gradient."""
        flat = np.split(self.parts.T @ portions, self.ends[:-1])
        blocks = [
            np.linalg.eigh(each.reshape(n, n)) for each, n in zip(flat, self.rows, strict=True)
        ]
        levels = np.concatenate([energies for energies, _ in blocks])
        total = np.exp(-beta * (levels - (lowest := levels.min()))).sum()
        state = [(v.conj() * np.exp(-beta * (e - lowest)) @ v.T).ravel() for e, v in blocks]
        gradient = (self.parts @ np.concatenate(state)).real / total
        return levels, lowest - np.log(total) / beta, gradient


def _clusters(hamiltonian: PauliSum) -> tuple[list[_Cluster], float]:
    """The largest that are affordable, and Σ |c| over the terms that none holds."""
    terms: dict[int, list[Term]] = defaultdict(list)
    for term in hamiltonian.terms:
        terms[term[0][0] | term[0][1]].append(term)
    sizes = {mask: sum(abs(value) for _, value in own) for mask, own in terms.items()}
    for qubits in range(min(_LARGEST_CLUSTER, hamiltonian.qubits - 1), 0, -1):
        found, work = list[_Cluster](), 0.0
        for held in islice(_cover(sizes, qubits), _CLUSTERS_PER_QUBIT * hamiltonian.qubits):
            found.append(_Cluster(held, terms))
            work += ((found[-1].rows + 24.0) ** 3).sum() + 300.0 * found[-1].parts.nnz
            expected = max(2 * hamiltonian.qubits / qubits / len(found), 1) * work
            if expected > _MOST_WORK and qubits > 2:
                break
        else:
            inside = {mask for cluster in found for mask in cluster.masks}
            return found, sum(size for mask, size in sizes.items() if mask not in inside)
    return [], hamiltonian.norm


def _spectra(clusters: list[_Cluster], sign: int, unit: float) -> list[list[np.ndarray]]:
    """[trial][cluster] levels of sign × H, on the way to the portions with the best lowest one."""
    from scipy.optimize import minimize

    _, owner = np.unique([str(m) for c in clusters for m in c.masks], return_inverse=True)
    count, ends = np.bincount(owner)[owner], np.cumsum([len(c.masks) for c in clusters])
    trials = []

    def balanced(changes: np.ndarray) -> np.ndarray:
        return changes - np.bincount(owner, changes)[owner] / count

    def objective(changes: np.ndarray, beta: float) -> tuple[float, np.ndarray]:
        portions = np.split(sign * (1 / count + balanced(changes)), ends[:-1])
        each = [cluster.solved(own, beta) for cluster, own in zip(clusters, portions, strict=True)]
        levels, energies, gradients = zip(*each, strict=True)
        trials.append(list(levels))
        return -sum(energies) / unit, -sign * balanced(np.concatenate(gradients)) / unit

    changes, options = np.zeros(len(owner)), {"maxfun": _STEPS, "maxls": 4, "ftol": 1e-6}
    for beta in np.array(_SMOOTHINGS) / unit:
        changes = minimize(objective, changes, (beta,), "L-BFGS-B", True, options=options).x
    return [trials[0], max(trials, key=lambda levels: sum(each.min() for each in levels))]


@lru_cache(maxsize=8)
def overlapping_bounds(hamiltonian: PauliSum) -> SpectralBounds:
    """Bounds that are no looser than those of `bounds_of`, unless that solves the whole system."""
    from scipy.special import logsumexp
    from threadpoolctl import threadpool_limits

    plain, (clusters, rest) = bounds_of(hamiltonian), _clusters(hamiltonian)
    covers = Counter(qubit for cluster in clusters for qubit in bits(cluster.held))
    counts = [max(covers[qubit] for qubit in bits(cluster.held)) for cluster in clusters]
    unit, reach = max(abs(value) for _, value in hamiltonian.terms), {}
    log_moments = np.abs(plain.rates) * hamiltonian.norm
    for sign in (1, -1):
        with threadpool_limits(1):  # the blocks are small
            trials = _spectra(clusters, sign, unit) if clusters else [[]]
        reach[sign] = rest - sum(levels.min() for levels in trials[-1])
        for trial in trials:
            bound = np.abs(plain.rates) * rest
            for levels, n in zip(trial, counts, strict=True):
                exponents = np.outer(sign * n * plain.rates, levels)
                bound = bound + logsumexp(exponents, axis=1, b=1 / len(levels)) / n
            log_moments = np.minimum(log_moments, bound)
    low, high = plain.mean - reach[1], plain.mean + reach[-1]
    if hamiltonian.qubits > CLUSTER_QUBITS:
        low, high = max(low, plain.low), min(high, plain.high)
        log_moments = np.minimum(log_moments, plain.log_moments)
    return SpectralBounds(low, high, plain.mean, plain.deviation, plain.rates, log_moments)
