"""The phase between the branches of `reference`, on dense density matrices."""

from dataclasses import replace

import numpy as np
import pytest
from reference import outcome_probabilities

import efrps_hw as ef
from efrps_hw.experiment.planned import request_for
from efrps_hw.measurement.circuits import Circuits
from efrps_hw.measurement.design import Design
from efrps_hw.measurement.layout import Layout
from efrps_hw.mitigation.histograms import bit_table
from efrps_hw.mitigation.plan import MitigationPlan
from efrps_hw.protocols.labels import ECHO, READOUT, SIGNAL, Group, Label
from efrps_hw.protocols.probes import IDENTITY
from efrps_hw.simulators import noise
from efrps_hw.simulators.mps.scores import corrected_signs

VERIFY = MitigationPlan(("verify",))


def circuits_of(device, sites, revision, protocol="reference", kind="product", coupling=1e-3):
    """Nearly free spins, whose K is cos(t)^N. Time 2 is π/2, where it vanishes."""
    terms = [f"1 Z{q}" for q in range(sites)]
    terms += [f"{coupling} Z{q} Z{q + 1}" for q in range(sites - 1)]
    backend = {"device": device} if device else {}
    experiment = ef.Experiment.from_dict({"model": {"terms": terms}, "backend": backend})
    request = request_for(experiment, experiment.backend)
    target = request.placed(1)
    design = Design(
        protocol=protocol, step=np.pi / 4, last=2, kind=kind, mitigation=VERIFY, revision=revision
    )
    options = design.protocol_for(request.problem).options_for(target.couplers)
    return Circuits.of(Layout(request.problem, replace(design, options=options)), target)


def score(circuits, label, noisy=True):
    circuit, _ = circuits.build(circuits.identify(label), label)
    width, device = len(circuit.measured), circuits.target.device
    chances = noise.probabilities(circuit, device) if noisy else outcome_probabilities(circuit)
    read = corrected_signs(circuit, device) if noisy else np.tile([1.0, -1.0], (width, 1))
    signs = read[np.arange(width), bit_table(range(2**width), width).astype(int)]
    return chances @ circuits.protocol.score(IDENTITY, True).of(signs)


@pytest.mark.parametrize(
    ("device", "sites", "kind", "fans_out", "false", "left"),
    [("willow_pink", 6, "product", True, 0.025, 7e-4), ("line", 4, "zz", False, 7e-4, 4e-4)],
)
@pytest.mark.parametrize("over", ["state", "instance"])
def test_the_false_score_cancels(device, sites, kind, fans_out, false, left, over):
    """Where K vanishes, the mean score is all error. Revision 2 is the control."""
    found = {}
    for revision in (2, 3):
        circuits = circuits_of(device, sites, revision, kind=kind)
        assert bool(circuits.protocol.fan_out) == fans_out
        labels = [[Label(Group(SIGNAL, 2, p), **{over: k}) for p in (0, 1)] for k in range(4)]
        scores = np.array([[score(circuits, label) for label in pair] for pair in labels]) @ [1, 1j]
        found[revision] = abs(scores.mean()), scores.std(ddof=1) / 2
    (old, old_scatter), (new, new_scatter) = found.values()
    assert old > false and new < left
    # The scatter did not show the false score, and now shows more than is left of it.
    assert old > 5 * old_scatter and new < new_scatter


@pytest.mark.parametrize("group", [Group(SIGNAL, 1), Group(SIGNAL, 1, 1), Group(ECHO, 1)])
def test_it_changes_neither_the_ideal_score_nor_a_two_qubit_gate(group):
    old, new = (circuits_of("line", 4, revision, coupling=0.3) for revision in (2, 3))
    for label in (Label(group, state) for state in range(4)):
        assert score(new, label, False) == pytest.approx(score(old, label, False), abs=1e-9)
        before, after = (c.build(c.identify(label), label)[0] for c in (old, new))
        assert np.array_equal(before.pairs, after.pairs)
        same = np.array_equal(before.slots, after.slots)
        assert same == (old.identify(label) == new.identify(label)) == (label.state == 0)


@pytest.mark.parametrize(
    ("device", "protocol", "role"),
    [(None, "reference", SIGNAL), ("line", "hadamard", SIGNAL), ("line", "reference", READOUT)],
)
def test_other_circuits_keep_their_ids(device, protocol, role):
    old, new = (circuits_of(device, 3, revision, protocol) for revision in (2, 3))
    label = Label(Group(role, 1), instance=1)
    assert old.identify(label) == new.identify(label)
