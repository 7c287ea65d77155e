"""The counts of one compiled circuit, by the cheapest method that is accurate enough."""

from dataclasses import dataclass

import numpy as np

from efrps_hw.compile.native import NativeCircuit, pair_runs
from efrps_hw.devices.device import Coupler, Device, Qubit
from efrps_hw.simulators import noise, noise_model
from efrps_hw.simulators.mps.effort import TooSlow
from efrps_hw.simulators.mps.outcomes import Distribution, scored_distribution, whole_distribution
from efrps_hw.simulators.mps.scores import Scoring

# Up to this many wires, the whole density matrix is cheaper than any truncation of it. So it is
# on all the wires that it can hold, if every outcome counts or the precision is finer than this.
_DENSE_WIRES = 8
_DENSE_PRECISION = 2e-4


@dataclass(frozen=True, eq=False)
class Simulated:
    """Counts by outcome, or chances if there are no shots; the rest is as in `Distribution`."""

    counts: dict[int, float]
    errors: np.ndarray
    bond: int
    seconds: float


def simulate(
    circuit: NativeCircuit,
    device: Device | None,
    scoring: Scoring | None,
    shots: int,
    precision: float,
    random: np.random.Generator,
    bond: int | None = None,
    *,
    seconds: float = np.inf,
) -> Simulated:
    """Run a circuit with the device's noise, or without any.

    With no `scoring`, every outcome keeps its own chance; or, in a circuit with no two-qubit
    gate, every bit does. See `scored_distribution` for `precision`, `bond` and `seconds`.
    """
    device = device or _noiseless(circuit)
    noise_model.require_fit(circuit, device)
    wires = len(circuit.qubits)
    every = scoring is None and len(circuit.pairs) > 0
    dense = noise.DENSITY_QUBITS if precision < _DENSE_PRECISION or every else _DENSE_WIRES
    if wires <= dense and not bond:
        needed = noise.density_seconds(wires, len(pair_runs(circuit.pairs)))
        if needed > seconds:
            raise TooSlow(0.0, needed, sure=True)
        chances = noise.probabilities(circuit, device, threads=1)
        found = Distribution(list(range(len(chances))), chances, np.zeros(1), 0, needed)
    elif scoring:
        found = scored_distribution(
            circuit, device, scoring, precision, random, bond=bond, seconds=seconds
        )
    elif every:
        found = whole_distribution(circuit, device, precision, bond=bond, seconds=seconds)
    else:
        return Simulated(_independent_bits(circuit, device, shots, random), np.zeros(1), 1, 0.0)
    drawn = random.multinomial(shots, found.chances) if shots else found.chances
    counts = {o: n for o, n in zip(found.outcomes, drawn.tolist(), strict=True) if n > 1e-16}
    return Simulated(counts, found.errors, found.bond, found.seconds)


def _noiseless(circuit: NativeCircuit) -> Device:
    pairs = {(circuit.qubits[a], circuit.qubits[b]) for a, b in circuit.pairs.tolist()}
    qubits = tuple(Qubit(number) for number in circuit.qubits)
    return Device("noiseless", circuit.gate, "phased_xz", qubits, tuple(map(Coupler, pairs)))


def _independent_bits(
    circuit: NativeCircuit, device: Device, shots: int, random: np.random.Generator
) -> dict[int, float]:
    """Counts in which each bit is 1 as often as it should be, in at most one string for each bit.

    The shots lie on a circle, and each bit takes its rarer value on the next stretch of it.
    """
    _, closing = noise_model.channels(circuit, device)
    reads = zip(noise_model.readout_effects(circuit, device), circuit.measured, strict=True)
    ones = np.array([effects[1] @ closing[wire] @ [1, 0, 0, 1] for effects, wire in reads]).clip(
        0, 1
    )
    rare = np.minimum(ones, 1 - ones)
    lengths, circle = (random.binomial(shots, rare), shots) if shots else (rare, 1.0)
    starts = np.cumsum(lengths) - lengths
    edges = np.unique([*(starts % circle), lengths.sum() % circle, circle])
    counts: dict[int, float] = {}
    for start, size in zip(edges[:-1], np.diff(edges).tolist(), strict=True):
        flipped = (start + size / 2 - starts) % circle < lengths
        outcome = sum(1 << bit for bit in np.flatnonzero(flipped ^ (ones > 0.5)).tolist())
        counts[outcome] = counts.get(outcome, 0) + size
    return counts
