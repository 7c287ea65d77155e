"""The protocols and Trotter orders that can serve a request, and why the others cannot."""

from typing import NamedTuple

from efrps_hw.errors import InputError
from efrps_hw.measurement.request import Request
from efrps_hw.protocols import DEFAULT_PROTOCOL, PROTOCOLS
from efrps_hw.protocols.protocol import Needs, Protocol
from efrps_hw.protocols.trotter import split


class Scheme(NamedTuple):
    """A protocol, and the order of its product formula."""

    protocol: type[Protocol]
    order: int


def _obstacle(request: Request, scheme: Scheme) -> str | None:
    problem, kind, own = request.problem, request.choices.kind, scheme.protocol.own_states
    verify = any(method.post_selects for method in request.mitigation.methods or ())
    needs = Needs(
        problem.hamiltonian,
        scheme.order,
        observables=problem.operators,
        verify=verify,
        filtered=problem.forecast.filter is not None,
    )
    if reason := scheme.protocol.obstacle(needs):
        return reason
    if own and (kind not in (None, own.name) or problem.phase_levels):
        return "it brings its own states, and [states] sets a kind or levels"
    return None


def valid_schemes(request: Request) -> list[Scheme]:
    """Those that the planner may choose from. A protocol that was asked for in vain is refused."""
    fixed, problem = request.choices, request.problem
    # With two layers, order 1 has the trace of order 2 and saves half a step.
    plain = len(split(problem.hamiltonian)) <= 2 and not problem.operators
    orders = [fixed.order] if fixed.order else [2, 4, 1] if plain and request.noisy else [2, 4]
    schemes = [
        Scheme(protocol, order)
        for name, protocol in PROTOCOLS.items()
        if name == fixed.protocol or (protocol.automatic and not fixed.protocol)
        for order in orders
    ]
    valid = [scheme for scheme in schemes if not _obstacle(request, scheme)]
    if not valid:
        raise InputError(
            f"evolution.protocol: '{fixed.protocol}' cannot be used, because "
            f"{_obstacle(request, schemes[0])}; use 'auto' or '{DEFAULT_PROTOCOL}'."
        )
    if request.pinned and not fixed.protocol:  # the list ends with an ancilla, or it does not
        spare = len(request.pinned) > problem.hamiltonian.qubits
        valid = [s for s in valid if s.protocol.has_ancilla == spare] or valid
    if fixed.step and not fixed.protocol:  # the user's step need not suit a protocol's strides
        valid = [s for s in valid if s.protocol.stride_unit(bool(problem.operators)) == 1] or valid
    beaten = {scheme.protocol.replaces for scheme in valid}
    return [scheme for scheme in valid if scheme.protocol not in beaten]


def cheaper_protocols(request: Request, chosen: str) -> list[str]:
    """If the chosen protocol controls each gate: what rules out each one that does not."""
    if not PROTOCOLS[chosen].controls_evolution:
        return []
    if not PROTOCOLS[chosen].automatic:
        return ["'auto' is far shallower"]
    order = request.choices.order or 2
    return [
        f"'{name}' is far shallower, but {reason}"
        for name, protocol in PROTOCOLS.items()
        if not protocol.controls_evolution
        and (reason := _obstacle(request, Scheme(protocol, order)))
    ]
