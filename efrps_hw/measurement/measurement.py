"""What a way of measuring is."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import ClassVar

import numpy as np

from efrps_hw.measurement.combiner import Combiner
from efrps_hw.measurement.cost import CircuitCost, cost_of
from efrps_hw.measurement.design import Design
from efrps_hw.measurement.goals import Goals
from efrps_hw.measurement.layout import Layout
from efrps_hw.measurement.request import Request
from efrps_hw.measurement.workload import Workload
from efrps_hw.states.product import Product


class Measurement(ABC):
    """How the shots of a protocol measure the signal: one time each, or all times at once.

    One object serves all designs of a request, and keeps the few small circuits that it compiles.

    Attributes:
        workloads: Gives a design's groups of circuits, their variances, and the bias from noise.
        combiner: Turns their counts into the signal's columns.
    """

    workloads: ClassVar[type[Workload]]
    combiner: ClassVar[type[Combiner]]

    def __init__(self, request: Request) -> None:
        self.request = request
        self._compiled: dict[tuple, np.ndarray] = {}
        self._by_patch: dict[tuple[int, ...], dict[tuple, np.ndarray]] = {}

    def reuse(self, other: "Measurement") -> None:
        """Share the circuits of a request with the same operators, kind of state and device."""
        self._compiled, self._by_patch = other._compiled, other._by_patch

    @abstractmethod
    def cost(self, design: Design) -> CircuitCost:
        """The gates, layers and fidelity of the circuits of the design's first copy."""

    def _cost_of_all(self, design: Design) -> CircuitCost:
        costs = [self.cost(design)]
        for qubits, own in design.each_copy(())[1:]:
            other = type(self)(self.request.on(qubits))
            other._compiled = self._by_patch.setdefault(qubits, {})
            costs.append(other.cost(own))
        return CircuitCost.side_by_side(costs) if design.copies else costs[0]

    def workload(
        self, design: Design, goals: Goals, *, cost: CircuitCost | None = None
    ) -> Workload:
        """The design with all of its channels. With its `cost`, nothing is compiled."""
        layout = Layout(self.request.problem, design)
        every = np.arange(1, len(layout.channels))
        return self.workloads(self.request, goals, layout, cost or self._cost_of_all(design), every)

    def _ends_of(self, design: Design) -> np.ndarray:
        """The cost of everything but the evolution."""
        protocol = design.protocol_for(self.request.problem)
        key = ("ends", design.protocol, design.kind, protocol.verify, *design.options.items())
        if key not in self._compiled:
            too_large = protocol.sites > protocol.states.most_circuit_qubits
            compiler = (replace(design, kind=Product.name) if too_large else design).compiler(
                self.request
            )
            cost = cost_of(compiler.opening.fixed, self.request, first=True)
            cost += cost_of(compiler.closing().fixed, self.request)
            cost[:2] += too_large * (1 + protocol.unprepares) * 2.0 ** min(protocol.sites, 60)
            self._compiled[key] = cost
        return self._compiled[key]

    def _with_readout(self, cost: CircuitCost) -> CircuitCost:
        """The cost with the readout errors of its qubits."""
        device = self.request.device
        if not (device and self.request.noisy):
            return cost
        used = set(cost.target.qubits)
        zero, one = np.mean(
            [(device.qubit[n].misread_0, device.qubit[n].misread_1) for n in used], axis=0
        )
        return replace(cost, contrast=max(1 - zero - one, 0.05), offset=one - zero)
