"""What one shot of phase estimation takes."""

from dataclasses import replace

import numpy as np

from efrps_hw.compile.compiler import Compiler
from efrps_hw.ir.circuit import Evolve, runs
from efrps_hw.measurement.by_energy.combiner import EnergyCombiner
from efrps_hw.measurement.by_energy.workload import EnergyWorkload
from efrps_hw.measurement.cost import CircuitCost, cost_of
from efrps_hw.measurement.design import Design
from efrps_hw.measurement.measurement import Measurement


class ByEnergy(Measurement):
    """Without a device all ancillas are alike, so one of them is compiled for all."""

    workloads, combiner = EnergyWorkload, EnergyCombiner

    def _stand_in(self, design: Design) -> Design:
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
            found[control - protocol.sites] += count * cost_of(piece, self.request)
        return found

    def _evolution(self, design: Design) -> np.ndarray:
        """The same for the whole register, as a + b × steps for each ancilla."""
        small, register = self._stand_in(design), design.options["register"]
        leads, lines = int(design.stride) << np.arange(register)[::-1], []
        own = small.options["register"]
        for odd in {False, bool(design.stride % 2)}:
            if ("stages", own, odd) not in self._compiled:
                compiler = small.compiler(self.request)
                first, second = (self._stages(compiler, steps + odd) for steps in (4, 8))
                scales = 2 ** np.arange(own)[::-1, None]
                slope = (second - first) / (4 * scales)
                self._compiled["stages", own, odd] = np.array(
                    [first - slope * scales * (4 + odd), slope]
                )
        for ancilla, lead in enumerate(leads):
            start, slope = self._compiled["stages", own, bool(lead % 2)][:, min(ancilla, own - 1)]
            lines.append(start + slope * lead * (5 if design.order == 4 else 1))
        return np.array(lines)

    def cost(self, design: Design) -> CircuitCost:
        register, stages = design.options["register"], self._evolution(design)
        ends = self._ends_of(self._stand_in(design))
        if not self.request.device:  # the taper, and the Fourier transform
            ends = ends + np.array([1, 1, 0]) * (2**register + register * (register - 1))
        gates, depth, loss = np.tile(ends + stages.sum(axis=0), (2 * design.last + 2, 1)).T
        wires = self.request.problem.hamiltonian.qubits + register
        target = self.request.placed(register)
        cost = CircuitCost(gates, depth, np.exp(-np.clip(loss, 0, 40)), wires, target)
        cost = self._with_readout(cost)
        # Nearly any error among the gates that an ancilla controls dephases it.
        losses = stages[:, 2] + ends[2] / (2 * register)
        return replace(cost, coherences=tuple(np.exp(-np.clip(losses, 0, 40)).tolist()))
