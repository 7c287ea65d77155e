"""The choices that fix what each circuit of a campaign is."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from efrps_hw.compile.compiler import Compiler
from efrps_hw.forecast.problem import Problem
from efrps_hw.forecast.trotter_error import trotter_error
from efrps_hw.measurement.request import Request
from efrps_hw.mitigation.plan import MitigationPlan
from efrps_hw.protocols import PROTOCOLS
from efrps_hw.protocols.protocol import Protocol
from efrps_hw.thermo.trotter_bias import Distortion, UnevenDistortion

# A pilot has at most the first of a design's states.
PILOT_STATES = 32


class FurtherCopy(NamedTuple):
    """The qubits of a copy beside the first, and the protocol's options that suit them."""

    qubits: tuple[int, ...]
    options: dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Design:
    """The choices that fix what each circuit is. Time k is k × `stride` × `step`, up to
    k = `last`; there are `samples` states of one `kind`.

    Without `equal_steps` the stride may be a fraction, and each time takes the fewest steps that
    are no longer than `step`. A design that has only its protocol and states is yet to be timed.
    `contraction` is the formula's; see `Formula`.
    `options` are the protocol's own fields, and `copies` run beside the first in each circuit.
    `revision` names the rules by which circuits are built: a campaign keeps that of its start, so
    that its circuits never change. Revision 2 added the still echo and signed twirls, and 3 the
    protocol's `branch_phase`.
    """

    protocol: str
    order: int = 2
    step: float = 1.0
    stride: float = 1
    equal_steps: bool = True
    last: int = 1
    kind: str
    samples: int = 1
    mitigation: MitigationPlan = field(default_factory=MitigationPlan)
    options: dict[str, Any] = field(default_factory=dict)
    revision: int = 3
    contraction: float = 0.0
    copies: tuple[FurtherCopy, ...] = ()

    @property
    def time_step(self) -> float:
        """The spacing of the time grid."""
        return self.step * self.stride

    @property
    def stored_stride(self) -> float:
        """The stride as stores and ids spell it: an int for equal steps, and else a float."""
        return int(self.stride) if self.equal_steps else float(self.stride)

    def steps_to(self, time: int) -> tuple[int, float]:
        """The number of Trotter steps to the time with this index, and their length."""
        if self.equal_steps or not time:
            return round(time * self.stride), self.step
        unit = PROTOCOLS[self.protocol].stride_unit(True)
        steps = unit * math.ceil(time * self.stride / unit - 1e-9)
        return steps, time * self.time_step / steps

    def distortion(self, problem: Problem) -> Distortion | UnevenDistortion:
        """The Trotter error."""
        whole = problem.distortion(self.order, self.step, corrected=bool(self.contraction))
        if self.equal_steps:
            return whole
        error = trotter_error(problem.hamiltonian)
        steps = np.array([step for _, step in map(self.steps_to, range(self.last + 1))])
        grid = problem.grid(self.time_step, self.last)
        stretches = np.array([error.stretch(self.order, step) for step in steps])
        return UnevenDistortion(whole, grid, stretches, error.frequency * steps)

    def protocol_for(self, problem: Problem) -> Protocol:
        """The protocol, with its states and its product formula."""
        protocol = PROTOCOLS[self.protocol]
        formula = protocol.formula_for(problem.hamiltonian, self.order, self.step, self.contraction)
        verify = any(method.post_selects for method in self.mitigation.used)
        return protocol(problem.states(self.kind), formula, verify, **self.options)

    def placed(self, request: Request) -> "Design":
        """The design with its copies, and with the protocol's options for the qubits of each."""
        protocol = self.protocol_for(request.problem)
        targets = request.patches(protocol.ancillas)
        own = [protocol.options_for(target.couplers) for target in targets]
        # Each copy states every option that any has, so that none takes over the first's.
        defaults = {key: getattr(type(protocol), key) for options in own for key in options}
        copies = (FurtherCopy(t.qubits, defaults | o) for t, o in zip(targets, own, strict=True))
        common = {key: value for key, value in self.options.items() if key not in defaults}
        return replace(self, options=common | own[0], copies=tuple(copies)[1:])

    def each_copy(self, first: tuple[int, ...]) -> list[tuple[tuple[int, ...], "Design"]]:
        """The qubits of each copy, given those of the `first`, and its design alone."""
        return [
            (qubits, replace(self, options=self.options | options, copies=()))
            for qubits, options in (FurtherCopy(first, {}), *self.copies)
        ]

    def compiler(self, request: Request) -> Compiler:
        """A compiler for the circuits of its first copy."""
        protocol = self.protocol_for(request.problem)
        return Compiler(protocol, request.placed(protocol.ancillas))
