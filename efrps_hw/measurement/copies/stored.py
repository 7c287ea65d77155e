"""What a campaign has stored, as a campaign of one copy would have."""

from collections.abc import Iterator

import numpy as np

from efrps_hw.measurement.copies.packed import copy_id, of_copy
from efrps_hw.measurement.design import Design
from efrps_hw.measurement.request import Request
from efrps_hw.measurement.stored import PlannedCircuit, Stored, TimedCounts
from efrps_hw.protocols.labels import CircuitCounts


class _OneCopy:
    """A `Stored` that shows the copy with this number alone."""

    def __init__(self, whole: Stored, copy: int, design: Design) -> None:
        self._whole, self._copy, self.design = whole, copy, design
        self.fingerprint, self.rounding = whole.fingerprint, whole.rounding
        self.measured_channels, self.factors = whole.measured_channels, whole.factors
        self.cost = whole.cost and whole.cost["copies"][copy]
        signed = (c for c in whole.circuits() if c.id in self.factors)
        self._factors = {circuit.label: self.factors[circuit.id][copy] for circuit in signed}

    def circuits(self) -> list[PlannedCircuit]:
        return [
            each._replace(
                id=copy_id(each.id, self._copy), factor=self._factors.get(each.label, 1.0)
            )
            for each in self._whole.circuits()
        ]

    def _own(self, result: CircuitCounts) -> CircuitCounts:
        factor = self._factors.get(result.label, 1.0)
        return result._replace(factor=factor, counts=of_copy(result.counts, self._copy))

    def results(self, *, pilot: bool) -> Iterator[CircuitCounts]:
        return map(self._own, self._whole.results(pilot=pilot))

    def timed_counts(self) -> list[TimedCounts]:
        return [TimedCounts(ran, self._own(result)) for ran, result in self._whole.timed_counts()]

    def array(self, name: str) -> np.ndarray | None:
        return self._whole.array(name)

    def array_names(self) -> frozenset[str]:
        own = copy_id("", self._copy) + "/"
        return frozenset(name for name in self._whole.array_names() if own in name)


def each_copy(stored: Stored, request: Request) -> list[tuple[Stored, Request]]:
    """The data and the request of each copy."""
    if not stored.design.copies:
        return [(stored, request)]
    return [
        (_OneCopy(stored, k, design), request.on(qubits))
        for k, (qubits, design) in enumerate(stored.design.each_copy(request.target.qubits))
    ]
