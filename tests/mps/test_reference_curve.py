"""The choice of a classical answer for the report."""

from types import SimpleNamespace

import numpy as np
import pytest

import efrps_hw as ef
from efrps_hw.analysis import reference as module
from efrps_hw.simulators import exact
from efrps_hw.thermo.microcanonical import estimate

CHAIN = {"sites": 10, "lattice": "chain"}


def reference(model, seconds, kind="qsim"):
    experiment = ef.Experiment.from_dict({"model": model, "backend": {"kind": kind}})
    campaign = SimpleNamespace(experiment=experiment, backend=experiment.backend)
    return module.reference(campaign, experiment.problem, seconds), experiment.problem


@pytest.mark.parametrize(("kind", "method"), [("qsim", "chebyshev"), ("chebyshev", "mps")])
def test_each_engine_agrees_with_the_spectrum(kind, method, monkeypatch):
    truth, problem = reference(CHAIN, 60)
    monkeypatch.setattr(exact, "cost", lambda *_: (np.inf, 0))
    found, _ = reference(CHAIN, 60, kind)
    assert (truth.method, found.method) == ("exact", method)
    for point in problem.points:
        ours, right = (estimate(r.source, *point, problem.meaning)[0] for r in (found, truth))
        assert abs(ours.entropy - right.entropy) < 4 * ours.entropy_error + 1e-3
    times = np.linspace(0, 1.5, 7)
    np.testing.assert_allclose(found.signal(times), truth.signal(times), atol=0.02)
    assert np.isnan(found.signal(np.array([1e3]))).all()


def test_there_is_none_where_it_is_too_dear_or_the_campaign_itself():
    assert reference({"sites": 60, "lattice": "chain"}, 0.01)[0] is None
    assert reference({"sites": 60, "lattice": "chain"}, 60, "mps")[0] is None
    assert reference(CHAIN, 60, "exact")[0] is None
