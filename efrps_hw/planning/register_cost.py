"""What one shot of phase estimation takes, and what noise does to its register."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from efrps_hw.compile.compiler import Compiler
from efrps_hw.ir.circuit import Evolve, runs
from efrps_hw.planning.circuit_cost import CircuitCost, CostModel, measure
from efrps_hw.planning.request import Design, Request
from efrps_hw.protocols.phase_estimation import PhaseEstimation


@dataclass(frozen=True, eq=False)
class RegisterCost(CircuitCost):
    """Every slot has the same cost. `coherences` is the [ancilla] share of the interference
    between each ancilla's two branches that noise leaves."""

    coherences: tuple[float, ...] = ()

    def survival(self, protocol: PhaseEstimation) -> np.ndarray:
        """[M] the share of K(d Δ) that survives. A pair of branches j and j + d keeps the product
        of the coherences of the ancillas in which they differ."""
        if min(self.coherences) == 1:
            return np.ones(protocol.size)
        pairs = np.outer(protocol.amplitudes, protocol.amplitudes)
        branches = np.arange(protocol.size)
        for ancilla, coherence in enumerate(self.coherences):
            pairs[(branches[:, None] ^ branches) & protocol.lead(ancilla, 1) > 0] *= coherence
        return np.array([pairs.trace(d) for d in branches]) / protocol.autocorrelation

    def readout_survival(self, protocol: PhaseEstimation) -> np.ndarray:
        """[M] that for the readout: a misread bit i turns exp(-i d ω) by ±2π d 2^i / M."""
        size, misread = protocol.size, (1 - self.contrast) / 2
        turns = 2 * np.pi * np.outer(2 ** np.arange(protocol.register), range(size)) / size
        return np.maximum(np.prod(1 - misread * (1 - np.cos(turns)), axis=0), 0.05)


class RegisterCosts(CostModel):
    """Without a device all ancillas are alike, so one of them is compiled for all."""

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self._stage_lines: dict[tuple[int, bool], np.ndarray] = {}

    def _compiled(self, design: Design) -> Design:
        """The design that is compiled in its place, at a step too small to hit a special angle."""
        register = design.options["register"] if self.request.device else 1
        step = 0.3 / self.request.problem.hamiltonian.norm
        return replace(design, order=2, step=step, options={"register": register, "taper": 2.0})

    def _stages(self, compiler: Compiler, steps: int) -> np.ndarray:
        """[ancilla, 3] gates, layers and -ln fidelity of the gates that each ancilla controls."""
        protocol = compiler.protocol
        found = np.zeros((protocol.ancillas, 3))
        stretches = runs(protocol.evolution(steps))
        for run, (piece, count) in zip(stretches, compiler.pieces(steps), strict=True):
            control = next(op.control for op in run.body if isinstance(op, Evolve))
            assert control is not None
            found[control - protocol.sites] += count * measure(piece, self.request)
        return found

    def _evolution(self, design: Design) -> np.ndarray:
        """The same for the whole register, as a + b × steps for each ancilla."""
        small, register = self._compiled(design), design.options["register"]
        leads, lines = int(design.stride) << np.arange(register)[::-1], []
        own = small.options["register"]
        for odd in {False, bool(design.stride % 2)}:
            if (own, odd) not in self._stage_lines:
                compiler = small.compiler(self.request)
                first, second = (self._stages(compiler, steps + odd) for steps in (4, 8))
                scales = 2 ** np.arange(own)[::-1, None]
                slope = (second - first) / (4 * scales)
                self._stage_lines[own, odd] = np.array([first - slope * scales * (4 + odd), slope])
        for ancilla, lead in enumerate(leads):
            start, slope = self._stage_lines[own, bool(lead % 2)][:, min(ancilla, own - 1)]
            lines.append(start + slope * lead * (5 if design.order == 4 else 1))
        return np.array(lines)

    def of(self, design: Design) -> RegisterCost:
        register, stages = design.options["register"], self._evolution(design)
        ends = self._ends_of(self._compiled(design))
        if not self.request.device:  # the taper, and the Fourier transform
            ends = ends + np.array([1, 1, 0]) * (2**register + register * (register - 1))
        gates, depth, loss = np.tile(ends + stages.sum(axis=0), (2 * design.last + 2, 1)).T
        wires = self.request.problem.hamiltonian.qubits + register
        target = self.request.placed(register)
        cost = RegisterCost(gates, depth, np.exp(-np.clip(loss, 0, 40)), wires, target)
        cost = self.with_readout(cost)
        # Nearly any error among the gates that an ancilla controls dephases it.
        losses = stages[:, 2] + ends[2] / (2 * register)
        return replace(cost, coherences=tuple(np.exp(-np.clip(losses, 0, 40)).tolist()))
