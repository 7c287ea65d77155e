"""Noisy shots from state vectors, on which each channel acts as one of its Kraus operators.

All gates and noise on one pair merge into a block with operators K₀, K₁, …, the likeliest first.
In no state do the others together have a chance above q = 1 - (least eigenvalue of K₀†K₀). So a
shot takes K₀ unseen with chance 1 - q, and only otherwise weighs the operators on its state. Until
that first happens all shots are the same, and they share one vector.

A vector is its real parts and then its imaginary parts, in single precision. Wire w is bit w.
"""

import numba
import numpy as np

from efrps_hw.compile.native import NativeCircuit
from efrps_hw.devices.device import Device
from efrps_hw.simulators import noise_model
from efrps_hw.simulators.chebyshev.simd import fill, fma, lanes, load, shuffle, store, total

# A vector fills at least the widest register.
_LEAST_WIRES = 4
_SUMMED_AT_ONCE = 1024


@numba.njit(cache=True)
def _apply(new: np.ndarray, old: np.ndarray, matrix: np.ndarray, pair: np.ndarray) -> None:
    """new = matrix × old, where the first wire of the pair is the 4 × 4 matrix's major index."""
    size, width, major, minor = len(old) // 2, lanes(old), pair[0], pair[1]
    flips = (0, 1 << minor, 1 << major, 1 << minor | 1 << major)
    # Amplitude i takes from i ^ flip: part of that picks a register, and the rest a lane.
    table, picks = np.empty((4, 4, 2, width), np.float32), np.empty((4, width), np.int32)
    for lane in range(width):
        for d in range(4):
            picks[d, lane] = (lane ^ flips[d]) & (width - 1)
            for upper in range(4):
                row = upper | (lane >> major & 1) << 1 | lane >> minor & 1
                entry = matrix[row, row ^ d]
                table[upper, d, 0, lane], table[upper, d, 1, lane] = entry.real, entry.imag
    for i in range(0, size, width):
        upper = (i >> major & 1) << 1 | i >> minor & 1
        cx = cy = sx = sy = fill(old, 0)
        for d in range(4):
            j, at = i ^ (flips[d] & -width), (8 * upper + 2 * d) * width
            x, y = load(old, j), load(old, size + j)
            if flips[d] & (width - 1):
                x, y = shuffle(x, picks, d * width), shuffle(y, picks, d * width)
            c, s = load(table, at), load(table, at + width)
            cx, cy, sx, sy = fma(c, x, cx), fma(c, y, cy), fma(s, x, sx), fma(s, y, sy)
        store(new, i, fma(fill(old, -1), sy, cx))
        store(new, size + i, fma(fill(old, 1), sx, cy))


@numba.njit(cache=True)
def _weight(state: np.ndarray) -> float:
    """|state|², added in double precision over short stretches."""
    found = 0.0
    for start in range(0, len(state), _SUMMED_AT_ONCE):
        sums = fill(state, 0)
        for i in range(start, min(start + _SUMMED_AT_ONCE, len(state)), lanes(state)):
            sums = fma(load(state, i), load(state, i), sums)
        found += total(sums)
    return found


@numba.njit(cache=True)
def _measure(outcomes: np.ndarray, state: np.ndarray, rising: np.ndarray) -> None:
    """The basis state at each of these rising numbers from [0, 1)."""
    size, weight, index, below = len(state) // 2, _weight(state), -1, 0.0
    for shot in range(len(outcomes)):
        while below <= rising[shot] * weight and index < size - 1:
            index += 1
            below += np.float64(state[index]) ** 2 + np.float64(state[size + index]) ** 2
        outcomes[shot] = index


@numba.njit(cache=True, nogil=True)
def _shots(
    vectors: np.ndarray,
    kraus: np.ndarray,
    pairs: np.ndarray,
    risks: np.ndarray,
    leaving: np.ndarray,
    draws: np.ndarray,
    seed: int,
) -> np.ndarray:
    """Each shot's basis state. `leaving[t]` shots first weigh the operators at block t.

    `vectors` holds the start and two spare ones, and `draws` a random number for each shot.
    """
    np.random.seed(seed)
    shared, state, spare = vectors[0], vectors[1], vectors[2]
    outcomes, shot = np.empty(len(draws), np.int64), 0
    for first in range(len(pairs)):
        for _ in range(leaving[first]):
            old = shared
            for t in range(first, len(pairs)):
                draw, chosen = np.random.random() * (risks[t] if t == first else 1.0), 0
                if draw < risks[t]:
                    weight = _weight(old)
                    for k in range(1, kraus.shape[1]):
                        _apply(spare, old, kraus[t, k], pairs[t])
                        chance = _weight(spare) / weight
                        draw -= chance
                        if draw < 0:
                            chosen, scale = k, np.float32(1 / np.sqrt(chance * weight))
                            for i in range(len(spare)):
                                spare[i] *= scale
                            break
                if not chosen:
                    _apply(spare, old, kraus[t, 0], pairs[t])
                old, state, spare = spare, spare, state
            _measure(outcomes[shot : shot + 1], state, draws[shot:])
            shot += 1
        if shot == len(draws):
            return outcomes
        _apply(spare, shared, kraus[first, 0], pairs[first])
        shared, spare = spare, shared
    _measure(outcomes[shot:], shared, draws[shot:])
    return outcomes


def _blocks(circuit: NativeCircuit, device: Device) -> tuple[np.ndarray, np.ndarray]:
    """[block, 16, 4, 4] Kraus operators, the likeliest first, and [block, 2] wires."""
    gates, closing = noise_model.channels(circuit, device)
    ends = [(wire, wire + 1) for wire in range(0, len(closing), 2)]
    if len(closing) % 2:
        ends[-1] = len(closing) - 1, int(len(closing) == 1)
    closing = np.concatenate([closing, np.eye(4)[None]])
    last = [np.kron(closing[wire], closing[wire + 1]) for wire, _ in ends]
    blocks = noise_model.fused(np.concatenate([gates, last]), np.vstack([circuit.pairs, ends]))
    paulis = noise_model.PAIR_PAULIS.reshape(16, 16)
    images = paulis.T @ np.array([channel for channel, _, _ in blocks]) @ paulis / 4
    choi = images.reshape(-1, 4, 4, 4, 4).transpose(0, 1, 4, 2, 3).reshape(-1, 16, 16)
    weights, vectors = np.linalg.eigh(choi)
    kraus = (vectors * np.sqrt(weights.clip(0))[:, None]).swapaxes(1, 2)[:, ::-1]
    return kraus.reshape(-1, 16, 4, 4).copy(), np.array([block[1:] for block in blocks])


def trajectories(
    circuit: NativeCircuit, device: Device, shots: int, random: np.random.Generator
) -> np.ndarray:
    """[shots] basis states at the end of the circuit, before any readout error."""
    kraus, pairs = _blocks(circuit, device)
    risks = (1 - np.linalg.svd(kraus[:, 0], compute_uv=False)[:, -1] ** 2).clip(0, 1)
    leaving = random.multinomial(shots, np.cumprod([1, *(1 - risks)]) * np.append(risks, 1))
    draws = random.random(shots)
    draws[shots - leaving[-1] :].sort()
    vectors = np.zeros((3, 2 << max(len(circuit.qubits), _LEAST_WIRES)), np.float32)
    vectors[0, 0] = 1
    return _shots(vectors, kraus, pairs, risks, leaving, draws, int(random.integers(2**32)))
