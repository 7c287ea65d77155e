from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from reference import conserving_terms, dense, outcome_probabilities, propagator, swap_terms

from efrps_hw.compile.compiler import Compiler, Target
from efrps_hw.compile.placement import place
from efrps_hw.devices.load import load_device
from efrps_hw.hamiltonians.text import parse_terms
from efrps_hw.mitigation.histograms import bit_table
from efrps_hw.protocols.fan_out import shallowest_fan_out
from efrps_hw.protocols.probes import IDENTITY
from efrps_hw.protocols.reference import Reference
from efrps_hw.protocols.trotter import Formula
from efrps_hw.states import STATES


def compiler_on(name, lines, sites, kind="product", verify=True):
    hamiltonian, device = parse_terms(lines, sites, where="test"), load_device(name, Path())
    target = Target(device.two_qubit_gate, device, place(hamiltonian, device))
    plain = Reference(STATES[kind](sites, 2), Formula(hamiltonian, 2, 0.05), verify)
    tuned = replace(plain, **plain.options_for(target.couplers))
    return Compiler(plain, target), Compiler(tuned, target)


def mean_score(compiler, circuit):
    width = len(circuit.measured)
    scores = compiler.protocol.score(IDENTITY, True).of(1.0 - 2 * bit_table(range(2**width), width))
    return outcome_probabilities(circuit) @ scores, outcome_probabilities(circuit) @ scores**2


@pytest.mark.parametrize(
    ("device", "kind", "verify"),
    [("line", "product", True), ("willow_pink", "basis", True), ("heavy_hex", "product", False)],
)
def test_the_fan_out_keeps_the_signal(device, kind, verify):
    lines = [line for line in conserving_terms(3, 6) if not ("0 " in line and line[-1] == "5")]
    _, compiler = compiler_on(device, lines, 6, kind, verify)
    protocol = compiler.protocol
    assert protocol.fan_out
    vector = protocol.states.vector(1)
    exact = np.vdot(vector, propagator(dense(lines[1:], 6), 0.3) @ vector)
    (real, square), (imaginary, _) = (
        mean_score(compiler, compiler.circuit(1, 6, imaginary=part)) for part in (False, True)
    )
    assert real + 1j * imaginary == pytest.approx(exact, abs=1e-3)
    assert square == pytest.approx(protocol.mean_square(np.array(abs(exact))), abs=1e-3)
    assert mean_score(compiler, compiler.circuit(1, 2, echo=True))[0] == pytest.approx(1)
    echo = compiler.still_echo(1, 1, 0.05)
    assert mean_score(compiler, echo)[0] == pytest.approx(1, abs=1e-5)
    assert np.array_equal(echo.pairs, compiler.circuit(1, 1).pairs)


@pytest.mark.parametrize(
    ("device", "share"), [("line", 0.55), ("heavy_hex", 0.55), ("willow_pink", 0.3)]
)
def test_it_is_far_shallower_than_a_walk_and_takes_no_more_gates(device, share):
    walk, tree = (c.opening.fixed for c in compiler_on(device, swap_terms(32, ring=False), 32))
    assert tree.depth < share * walk.depth and len(tree.pairs) <= len(walk.pairs)


def test_every_site_is_set_once_by_a_neighbour_that_holds_a_copy():
    grid = np.arange(20).reshape(4, 5)
    couplers = [pair for line in (*grid.tolist(), *grid.T.tolist()) for pair in pairwise(line)]
    tree = shallowest_fan_out(couplers, 19)
    holding = {tree.root}
    for control, target in tree.copies:
        assert control in holding and target not in holding
        holding.add(target)
    for control, target in tree.settings:
        assert control in holding
        holding.discard(target)
    assert holding == {19} and sorted(site for _, site in tree.settings) == list(range(19))
    assert {tuple(sorted(pair)) for pair in (*tree.copies, *tree.settings)} <= set(couplers)
