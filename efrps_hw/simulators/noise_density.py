"""Exact noisy probabilities, from a density matrix held as its 4^wires real Pauli components.

Wire w is digit w, from the least significant, of a component's index in base 4.
"""

from concurrent.futures import ThreadPoolExecutor
from functools import partial, reduce

import numba
import numpy as np

from efrps_hw.compile.native import NativeCircuit
from efrps_hw.devices.device import Device
from efrps_hw.limits import machine_cores
from efrps_hw.simulators import noise_model

# Groups of 16 components that go through one matrix product; they fit the fastest cache.
_TILE = 64
# Below this many wires, handing work to threads costs more than it saves.
_THREADED_WIRES = 10


def density_probabilities(
    circuit: NativeCircuit, device: Device, threads: int | None
) -> np.ndarray:
    """The probability of each outcome, readout error included."""
    wires = len(circuit.qubits)
    gates, closing = noise_model.channels(circuit, device)
    blocks = noise_model.fused(gates, circuit.pairs)

    state = np.zeros(4**wires)
    state[reduce(lambda ones, w: np.append(ones, ones + 3 * 4**w), range(wires), np.array([0]))] = 1
    groups = state.size // 16
    workers = (threads or machine_cores()) if wires >= _THREADED_WIRES else 1
    if workers == 1:
        for block in blocks:
            _apply(state, *block, 0, groups)
    else:
        edges = [groups // _TILE * k // workers * _TILE for k in range(workers + 1)]
        with ThreadPoolExecutor(workers) as pool:
            for block in blocks:
                list(pool.map(partial(_apply, state, *block), edges[:-1], edges[1:]))
    return _read(state, closing, circuit, device)


@numba.njit(cache=True, nogil=True)
def _spread(group: int, near: int, far: int) -> int:
    """A group's first index: its number, with a zero digit put in at each of two strides."""
    index = (group & (near - 1)) | ((group & -near) << 2)
    return (index & (far - 1)) | ((index & -far) << 2)


@numba.njit(cache=True, nogil=True)
def _apply(
    state: np.ndarray, channel: np.ndarray, low: int, high: int, start: int, stop: int
) -> None:
    """Apply a two-wire channel in place, to the groups from `start` to `stop`."""
    near, far = 1 << 2 * low, 1 << 2 * high
    tile = min(state.size // 16, _TILE)
    old, new = np.empty((16, tile)), np.empty((16, tile))
    offsets = np.empty(tile, np.uint64)
    for t in range(tile):
        offsets[t] = _spread(t, near, far)
    for group in range(start, stop, tile):
        first = _spread(group, near, far)
        for row in range(16):
            part = state[first + (row >> 2) * near + (row & 3) * far :]
            # Where a tile is contiguous, the plain loop becomes vector instructions.
            if near >= tile:
                for t in range(tile):
                    old[row, t] = part[t]
            else:
                for t in range(tile):
                    old[row, t] = part[offsets[t]]
        np.dot(channel, old, new)
        for row in range(16):
            part = state[first + (row >> 2) * near + (row & 3) * far :]
            if near >= tile:
                for t in range(tile):
                    part[t] = new[row, t]
            else:
                for t in range(tile):
                    part[offsets[t]] = new[row, t]


def _read(
    state: np.ndarray, closing: np.ndarray, circuit: NativeCircuit, device: Device
) -> np.ndarray:
    """Apply each wire's closing slot, and measure the wire or trace it out."""
    readouts = dict(
        zip(circuit.measured, noise_model.readout_effects(circuit, device), strict=True)
    )
    for wire in reversed(range(len(circuit.qubits))):
        effects = readouts.get(wire, np.eye(1, 4))
        state = (effects @ closing[wire]) @ state.reshape(-1, 4, 4**wire)
    axes = sorted(circuit.measured, reverse=True)
    table = state.reshape((2,) * len(axes))
    ordered = table.transpose([axes.index(wire) for wire in reversed(circuit.measured)])
    positive = np.maximum(ordered.ravel(), 0.0)
    return positive / positive.sum()
