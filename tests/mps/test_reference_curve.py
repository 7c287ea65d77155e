"""The choice of a classical answer for the report."""

from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.linalg import svdvals

import efrps_hw as ef
from efrps_hw.analysis import reference as module
from efrps_hw.experiment.planned import request_for
from efrps_hw.report.curves import Curves
from efrps_hw.simulators import exact

CHAIN = {"sites": 10, "lattice": "chain"}
# Two chains of four sites, each of which keeps its own number.
PAIR = {"terms": [f"0.5 {p}{a} {p}{a + 1}" for a in (0, 1, 2, 4, 5, 6) for p in "XYZ"]}


def reference(model, seconds, kind="qsim", filters=()):
    tables = {"model": model, "backend": {"kind": kind}, "filters": list(filters)}
    experiment = ef.Experiment.from_dict(tables)
    request = request_for(experiment, experiment.backend)
    campaign = SimpleNamespace(experiment=experiment, backend=experiment.backend, request=request)
    return module.reference(campaign, experiment.problem, seconds), experiment.problem


@pytest.mark.parametrize(
    ("kind", "method", "filters"),
    [
        ("qsim", "chebyshev", []),
        ("qsim", "chebyshev", [{"operator": "number", "value": 3, "qubits": [0, 1, 2, 3]}]),
        ("chebyshev", "mps", [{"operator": "number", "value": 4}]),
    ],
)
def test_each_engine_agrees_with_the_spectrum(kind, method, filters, monkeypatch):
    truth, problem = reference(PAIR, 60, filters=filters)
    monkeypatch.setattr(module, "_DENSE_SECONDS", np.inf)
    monkeypatch.setattr(exact, "cost", lambda *_: (np.inf, 0))
    found, _ = reference(PAIR, 60, kind, filters)
    assert (truth.method, found.method) == ("exact", method)
    for point in problem.points:
        ours, right = (
            problem.estimator_for(r.source).at_energy(*point).point for r in (found, truth)
        )
        assert abs(ours.entropy - right.entropy) < 4 * ours.entropy_error + 1e-3
    betas = np.array([0.2, 1.0])
    for beta, ours in zip(betas, found.canonical(problem, betas, 1.0), strict=True):
        right = problem.estimator_for(truth.source).at_temperature(beta, 1.0).point
        assert abs(ours.energy - right.energy) < 4 * ours.energy_error + ours.energy_bias < 0.3
    times = np.linspace(0, 1.5, 7)
    np.testing.assert_allclose(found.signal(times), truth.signal(times), atol=0.03)
    assert np.isnan(found.signal(np.array([1e3]))).all()


def test_the_cold_curve_is_drawn_within_the_largest_reference_doubt(monkeypatch):
    """At T = 0.25 no signal reaches this chain, and with a tiny bond nothing does."""
    model = {"kind": "ising", "sites": 30, "lattice": "chain", "hx": 1.0}
    known, problem = reference(model, 60)
    problem = replace(problem, temperatures=((4.0, 1.0),))
    curves = Curves.__new__(Curves)
    vars(curves).update(problem=problem, reference=known, betas=np.array([4.0]), _by_beta={})
    (point,), modes = curves.by_beta(known.source), svdvals(np.eye(30) + np.eye(30, k=1))
    assert point.energy == pytest.approx(-modes @ np.tanh(4 * modes), abs=1e-3)
    monkeypatch.setattr(module, "cooled", partial(module.cooled, bond=4))
    assert known.canonical(problem, curves.betas, 1.0)[0].status == "unresolved"


def test_there_is_none_where_it_is_too_dear_or_the_campaign_itself():
    assert reference({"sites": 60, "lattice": "chain"}, 0.01)[0] is None
    assert reference({"sites": 60, "lattice": "chain"}, 60, "mps")[0] is None
    assert reference(CHAIN, 60, "exact")[0] is None
