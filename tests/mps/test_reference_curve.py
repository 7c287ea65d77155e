"""The choice of a classical answer for the report."""

from types import SimpleNamespace

import numpy as np
import pytest

import efrps_hw as ef
from efrps_hw.analysis import reference as module
from efrps_hw.experiment.planned import request_for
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
    times = np.linspace(0, 1.5, 7)
    np.testing.assert_allclose(found.signal(times), truth.signal(times), atol=0.03)
    assert np.isnan(found.signal(np.array([1e3]))).all()


def test_there_is_none_where_it_is_too_dear_or_the_campaign_itself():
    assert reference({"sites": 60, "lattice": "chain"}, 0.01)[0] is None
    assert reference({"sites": 60, "lattice": "chain"}, 60, "mps")[0] is None
    assert reference(CHAIN, 60, "exact")[0] is None
