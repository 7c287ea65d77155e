"""The costs of circuits that each evolve to one time."""

from dataclasses import replace

import numpy as np

from efrps_hw.measurement.by_time.combiner import TimeCombiner
from efrps_hw.measurement.by_time.workload import TimeWorkload
from efrps_hw.measurement.cost import CircuitCost, cost_of
from efrps_hw.measurement.design import Design
from efrps_hw.measurement.measurement import Measurement


class ByTime(Measurement):
    """A circuit's cost is that of its ends, and a straight line in its Trotter steps."""

    workloads, combiner = TimeWorkload, TimeCombiner

    def _line(self, design: Design) -> tuple[np.ndarray, np.ndarray]:
        """The evolution's cost as a + b × steps, at a step too small to hit a special angle."""
        key = ("line", design.protocol, min(design.order, 2))
        if key not in self._compiled:
            step = 0.3 / self.request.problem.hamiltonian.norm
            compiler = replace(design, order=min(design.order, 2), step=step).compiler(self.request)
            two, four = (
                sum(count * cost_of(piece, self.request) for piece, count in compiler.pieces(n))
                for n in (2, 4)
            )
            slope = np.asarray(four - two) / 2
            self._compiled[key] = np.array([two - 2 * slope, slope])
        start, slope = self._compiled[key]
        return start, slope * (5 if design.order == 4 else 1)

    def _filter_of(self, design: Design) -> np.ndarray:
        """The cost of a number filter's rotations."""
        problem = self.request.problem
        if problem.number_weights is None or problem.states(design.kind).sector_fraction:
            return np.zeros(3)
        if (key := ("filter", design.protocol)) not in self._compiled:
            ((piece, _),) = design.compiler(self.request).pieces(0, filter_angle=0.3)
            self._compiled[key] = cost_of(piece, self.request)
        return self._compiled[key]

    def cost(self, design: Design) -> CircuitCost:
        start, slope = self._line(design)
        time, filtered = np.divmod(np.arange(2 * design.last + 2)[:, None], 2)
        steps = design.stride * time
        if not design.equal_steps:
            steps = np.array([design.steps_to(k) for k in time.ravel().tolist()])[:, :1]
        evolution = (time > 0) * (start + slope * steps)
        gates, depth, loss = (
            self._ends_of(design) + evolution + filtered * self._filter_of(design)
        ).T
        protocol = design.protocol_for(self.request.problem)
        target = self.request.placed(protocol.ancillas)
        cost = CircuitCost(gates, depth, np.exp(-np.clip(loss, 0, 40)), protocol.wires, target)
        return self._with_readout(cost)
