from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from reference import (
    ancilla_mean,
    conserving_terms,
    dense,
    outcome_probabilities,
    propagator,
    random_terms,
    swap_terms,
)

from efrps_hw.compile.compiler import Compiler, Target
from efrps_hw.compile.placement import pinned, place
from efrps_hw.compile.to_cirq import to_cirq
from efrps_hw.devices.device import TWO_QUBIT_GATES, Coupler, Device, Qubit
from efrps_hw.devices.load import load_device
from efrps_hw.errors import InputError
from efrps_hw.hamiltonians.text import parse_terms
from efrps_hw.protocols import PROTOCOLS
from efrps_hw.protocols.protocol import Needs
from efrps_hw.protocols.trotter import Formula
from efrps_hw.states import STATES

SHAPES = {
    "complete": list(combinations(range(5), 2)),
    "line": [(0, 1), (2, 1), (2, 3), (4, 3)],
    "star": [(0, 1), (0, 2), (3, 0), (4, 0)],
}


def small_device(gate, edges):
    couplers = tuple(Coupler(pair, directed=gate in ("cx", "ecr")) for pair in edges)
    return Device("small", gate, "rz_sx", tuple(map(Qubit, range(5))), couplers)


def compiler_for(lines, sites, protocol, device, kind="product", order=2, step=0.2, verify=False):
    hamiltonian = parse_terms(lines, sites, where="test")
    formula = Formula(hamiltonian, order, step)
    test = PROTOCOLS[protocol](STATES[kind](sites, 3), formula, verify)
    if device is None:
        return Compiler(test, Target())
    return Compiler(test, Target(device.two_qubit_gate, device, place(hamiltonian, device)))


def check_against_dense(device, seed):
    checked = 0
    for lines in (random_terms(seed, 4, 4), conserving_terms(seed, 4)):
        hamiltonian = parse_terms(lines, 4, where="test")
        exact = propagator(dense(lines, 4) - hamiltonian.constant * np.eye(16), 0.15)
        for protocol in ("reference", "directional", "hadamard"):
            if PROTOCOLS[protocol].obstacle(Needs(hamiltonian, 2)):
                continue
            kind = ("product", "zz", "full", "basis")[(seed + checked) % 4]
            compiler = compiler_for(lines, 4, protocol, device, kind, step=0.05)
            parts = [compiler.circuit(2, 3, imaginary=imaginary) for imaginary in (False, True)]
            found = complex(*(ancilla_mean(outcome_probabilities(part)) for part in parts))
            state = compiler.protocol.states.vector(2)
            assert abs(found - 1) > 0.005
            assert found == pytest.approx(np.vdot(state, exact @ state), abs=3e-4)
            for a, b in np.array(parts[0].qubits)[parts[0].pairs].tolist():
                assert not device.coupler[a, b].directed or device.coupler[a, b].qubits == (a, b)
            assert np.all((parts[0].angles >= 0) & (parts[0].angles <= np.pi / 2))
            checked += 1
    assert checked == 5


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("gate", TWO_QUBIT_GATES)
def test_every_protocol_gives_the_dense_signal_on_every_gate_set(gate, shape):
    check_against_dense(small_device(gate, SHAPES[shape]), TWO_QUBIT_GATES.index(gate))


@pytest.mark.parametrize("name", ["willow_pink", "weber", "rainbow", "ion", "line", "heavy_hex"])
def test_every_protocol_gives_the_dense_signal_on_every_built_in_device(name):
    check_against_dense(load_device(name, Path()), len(name))


@pytest.mark.parametrize("kind", list(STATES))
@pytest.mark.parametrize("gate", TWO_QUBIT_GATES)
def test_an_echo_has_the_same_gates_and_returns_to_all_zeros(gate, kind):
    device = small_device(gate, SHAPES["line"])
    compiler = compiler_for(conserving_terms(1, 4), 4, "reference", device, kind, verify=True)
    plain, echo = compiler.circuit(1, 3), compiler.circuit(1, 3, echo=True)
    assert abs(len(plain.pairs) - len(echo.pairs)) <= 1
    assert outcome_probabilities(echo)[0] == pytest.approx(1, abs=1e-7)
    assert outcome_probabilities(plain)[0] < 0.99


@pytest.mark.parametrize(
    ("protocol", "order", "gates", "depth"),
    [("hadamard", 1, 960, 960), ("directional", 2, 400, 400), ("reference", 1, 384, 84)],
)
def test_the_twelve_site_ring_is_cheap_all_to_all(protocol, order, gates, depth):
    circuit = compiler_for(swap_terms(12), 12, protocol, None, order=order).circuit(0, 10)
    assert len(circuit.pairs) <= gates
    assert circuit.depth <= depth


def test_the_twelve_site_ring_is_cheap_and_valid_on_willow():
    from cirq_google.engine import create_device_from_processor_id

    device = load_device("willow_pink", Path())
    circuit = compiler_for(swap_terms(12), 12, "reference", device, order=1).circuit(0, 10)
    assert len(circuit.pairs) <= 410
    assert circuit.depth <= 122
    create_device_from_processor_id("willow_pink").validate_circuit(to_cirq(circuit, device))


def test_a_long_chain_needs_no_router_on_heavy_hex():
    device = load_device("heavy_hex", Path())
    compiler = compiler_for(swap_terms(100, ring=False), 100, "reference", device, order=1)
    assert len(compiler.circuit(0, 20).pairs) <= 20 * 99 * 3 + 4 * 100


def test_pair_phases_take_a_swap_network_of_three_gates_a_pair():
    device = load_device("line", Path())
    compiler = compiler_for(swap_terms(9, ring=False), 9, "hadamard", device, "zz")
    assert len(compiler.opening.fixed.pairs) == 3 * 36
    assert compiler.opening.fixed.depth <= 3 * 9


def test_placement_takes_the_best_couplers_and_avoids_dead_qubits():
    qubits = tuple(Qubit(number, dead=number == 9) for number in range(12))
    errors = [0.02] * 3 + [0.01] * 3 + [0.03] + [0.001] * 4
    couplers = tuple(Coupler((i, i + 1), error) for i, error in enumerate(errors))
    device = Device("line", "cz", "rz_sx", qubits, couplers)
    chain = parse_terms(swap_terms(3, ring=False), 3, where="test")
    assert sorted(place(chain, device)) == [3, 4, 5, 6]
    assert pinned([2, 1, 0, 3], 4, device) == (2, 1, 0, 3)
    for choice, fault in [([7, 8, 9, 10], "working"), ([0, 1, 2, 5], "connect"), ([0], "list 4")]:
        with pytest.raises(InputError, match=fault):
            pinned(choice, 4, device)
    with pytest.raises(InputError, match="larger device"):
        place(chain, replace(device, couplers=couplers[:2]))
