"""Exact moments of H in product states, from each qubit's Bloch vector.

A Pauli string's value is the product of its letters' values. Terms on different qubits do not
covary, so a variance takes only the pairs of terms that share a qubit, which is cheap at any size.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from efrps_hw.models.algebra import Strings, ones
from efrps_hw.models.pauli import PauliSum
from efrps_hw.states.kind import RandomStates
from efrps_hw.thermo.controls import Moments

_ENTRIES_AT_ONCE = 2**18
# Pairs are formed of the largest terms only. The rest add their mean variance, Σ c².
_MOST_PAIRED_TERMS, _MOST_PAIRS = 2000, 30_000
# No campaign has this seed, so trial states are independent of the measured ones.
_TRIAL_SEED = 2**63


def trial_states(states: RandomStates, count: int) -> np.ndarray | None:
    """The Bloch vectors of other states of the same kind, which no seed changes."""
    return _trial_states(replace(states, seed=_TRIAL_SEED), count)


@lru_cache(maxsize=64)
def _trial_states(states: RandomStates, count: int) -> np.ndarray | None:
    return states.bloch_vectors(range(count))


def string_values(strings: Strings, bloch: np.ndarray) -> np.ndarray:
    """[string, state] <P>, without the coefficients."""
    count, qubits, _ = bloch.shape
    x, z = (
        np.unpackbits(words.view(np.uint8), axis=1, bitorder="little")[:, :qubits]
        for words in (strings.x, strings.z)
    )
    table = bloch.transpose(1, 2, 0)[:, [0, 2, 1]].reshape(-1, count)  # X, Z, Y of each qubit
    string, qubit = np.nonzero(x | z)
    rows = 3 * qubit + (x + 2 * z)[string, qubit] - 1
    place = np.arange(len(string)) - np.searchsorted(string, string)
    values = np.ones((len(x), count))
    for k in range(place.max(initial=-1) + 1):
        values[string[place == k]] *= table[rows[place == k]]
    return values


def _alive(strings: Strings, bloch: np.ndarray) -> np.ndarray:
    """[string] False where a letter's value is zero in every state."""
    never = np.abs(bloch).max(axis=0).T < 1e-12
    padded = np.zeros((3, 64 * strings.x.shape[1]), bool)
    padded[:, : never.shape[1]] = never
    no_x, no_y, no_z = np.packbits(padded, axis=1, bitorder="little").view("<u8")
    x, z = strings.x, strings.z
    return ones((x & ~z & no_x) | (x & z & no_y) | (z & ~x & no_z)) == 0


def expectation(strings: Strings, bloch: np.ndarray) -> np.ndarray:
    """[state] <Σ c P> for [state, qubit, 3] Bloch vectors."""
    strings = strings.take(_alive(strings, bloch))
    total, size = np.zeros(len(bloch)), max(_ENTRIES_AT_ONCE // len(bloch), 4 * bloch.shape[1])
    for start in range(0, len(strings.keys), size):
        part = strings.take(slice(start, start + size))
        total += part.values @ string_values(part, bloch)
    return total


def _largest(operator: PauliSum, count: int) -> Strings:
    terms = sorted(operator.terms, key=lambda term: -abs(term[1]))[:count]
    return Strings.of(terms, operator.qubits)


def covariance(first: PauliSum, second: PauliSum, bloch: np.ndarray) -> np.ndarray:
    """[state] Re <AB> - <A><B> = Σ c_a c_b (Re <P_a P_b> - <P_a><P_b>), over overlapping terms.

    It is exact unless the sums have too many such pairs.
    """
    from scipy.sparse import csr_array

    count = _MOST_PAIRED_TERMS
    while True:
        a, b = _largest(first, count), _largest(second, count)
        overlap = ones((a.x | a.z)[:, None] & (b.x | b.z)) > 0
        if overlap.sum() <= _MOST_PAIRS:
            break
        count = int(0.7 * max(overlap.shape))
    joint = expectation(a.products(b, *np.nonzero(overlap & ~a.anticommutes(b))), bloch)
    pairs = csr_array(overlap * np.outer(a.values, b.values))
    for rows in np.array_split(np.arange(len(bloch)), 1 + len(bloch) * len(b.keys) // 2**22):
        left, right = string_values(a, bloch[rows]), string_values(b, bloch[rows])
        joint[rows] -= (left * (pairs @ right)).sum(axis=0)
    unpaired = first.variance - a.values @ a.values if first.terms == second.terms else 0.0
    return joint + unpaired


def kept_fraction(number_weights: np.ndarray, bloch: np.ndarray) -> np.ndarray:
    """[state] Σ_Q F(Q) × the chance of Q ones, which are independent between qubits."""
    chances = np.zeros((len(bloch), bloch.shape[1] + 1))
    chances[:, 0] = 1
    for one in (1 - bloch[:, :, 2].T[:, :, None]) / 2:
        chances = chances * (1 - one) + np.roll(chances, 1, axis=1) * one
    return chances @ number_weights


def moments_of(
    hamiltonian: PauliSum,
    operators: tuple[PauliSum, ...],
    number_weights: np.ndarray | None,
    bloch: np.ndarray,
) -> Moments:
    """The moments of product states with these [state, qubit, 3] Bloch vectors."""
    values, covariances = [np.ones(len(bloch))], [np.zeros(len(bloch))]
    for operator in operators:
        constant = not operator.terms
        strings = None if constant else Strings.of(operator.terms, operator.qubits)
        values.append(expectation(strings, bloch) if strings else 0 * values[0])
        covariances.append(covariance(operator, hamiltonian, bloch) if strings else 0 * values[0])
    return Moments(
        expectation(Strings.of(hamiltonian.terms, hamiltonian.qubits), bloch),
        np.maximum(covariance(hamiltonian, hamiltonian, bloch), 0),
        np.column_stack(values),
        np.column_stack(covariances),
        np.ones(len(bloch)) if number_weights is None else kept_fraction(number_weights, bloch),
    )
