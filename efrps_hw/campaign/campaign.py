"""A campaign: an experiment, its plan and its store; how one starts, resumes and grows."""

from __future__ import annotations

import platform
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from functools import cached_property
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from efrps_hw import files
from efrps_hw.campaign import ledger
from efrps_hw.campaign import store as stores
from efrps_hw.campaign.circuits import Circuits
from efrps_hw.campaign.requests import Route, needs_gates, request_for, require_feasible
from efrps_hw.campaign.store import Store
from efrps_hw.campaign.summary import (
    Plan,
    plan_from_dict,
    summarise,
    summarise_classical,
    with_tuples,
)
from efrps_hw.errors import InputError, shown
from efrps_hw.experiment.resolved import Resolved, from_stored, to_stored
from efrps_hw.planning import rounds, spending
from efrps_hw.planning.layout import Layout
from efrps_hw.planning.planner import Outcome, Planner
from efrps_hw.planning.reach import require_reachable
from efrps_hw.planning.request import Design, Overheads, Request
from efrps_hw.planning.workload import Workload

_PACKAGES = ("efrps-hw", "numpy", "scipy", "numba", "cirq-core", "cirq-google", "qsimcirq", "mitiq")
# These vendors run a job's circuits with equal shots, so an export uses few different numbers.
_EQUAL_SHOTS = ("ibm", "braket")


def draft(experiment: Resolved, route: Route) -> tuple[Plan, Design, Outcome | None]:
    """Plan an experiment. Nothing is run or written."""
    request = request_for(experiment, route)
    if route.mode == "exact":
        design = Design("hadamard", 2, 1.0, 1, 1, "zz", 1)
        return summarise_classical(experiment, route, None, design), design, None
    planner = Planner(request)
    if route.classical:
        design = planner.classical()
        return summarise_classical(experiment, route, planner, design), design, None
    outcome = planner.plan()
    require_reachable(outcome)
    if route.dialect in _EQUAL_SHOTS and outcome.shots is not None:
        outcome = Outcome(outcome.workload, spending.levelled(outcome.workload, outcome.shots))
    require_feasible(outcome)
    return summarise(experiment, route, outcome), outcome.workload.design, outcome


class Campaign:
    """An open store, read as the objects that it describes."""

    def __init__(self, store: Store, experiment: Resolved | None = None) -> None:
        self.store = store
        self.experiment = experiment or from_stored(store.get("experiment"))
        self.route = Route(**store.get("route"))

    @property
    def design(self) -> Design:
        """The design. Later rounds may add states and times to it."""
        fields = self.store.get("design")
        lists = with_tuples(fields["overheads"])
        return Design(**{**fields, "overheads": Overheads(**lists)})

    @property
    def plan(self) -> Plan:
        """The plan, as it was forecast."""
        return plan_from_dict(self.store.get("plan"))

    @property
    def sampled(self) -> bool:
        """Whether circuits get shots, and do not give exact values."""
        return bool(self.store.get("sampled"))

    @cached_property
    def request(self) -> Request:
        """The planner's request, with the qubits that the campaign has."""
        return request_for(self.experiment, self.route)

    @property
    def layout(self) -> Layout:
        """The design's channels and columns."""
        return Layout(self.experiment.problem, self.design)

    @cached_property
    def circuits(self) -> Circuits:
        """The campaign's circuits."""
        return Circuits.of(self.layout, self.request.target, self.store.get("fingerprint"))

    @property
    def literal(self) -> bool:
        """Whether a simulator must run each circuit gate by gate."""
        return needs_gates(self.request.noisy, self.design.overheads.methods)

    def workload(self) -> Workload:
        """The planner's view of the channels that have circuits."""
        whole = Planner(self.request).workload(self.design)
        return replace(whole, kept=np.array(self.store.get("kept")))

    def _start(self, outcome: Outcome) -> None:
        workload, shots = outcome.workload, outcome.shots
        self.store.set("fingerprint", self.circuits.fingerprint)
        pilot = None if shots is None else rounds.pilot(workload, shots)
        if pilot:
            ledger.assign(self, *pilot, pilot=True)
        elif shots is not None or self.literal:
            ledger.assign(self, workload, shots)

    def describe(self) -> None:
        """Write copies of the experiment, the plan and the device for people to read."""
        directory, stored = self.store.directory, self.store.get("experiment")
        if device := stored.pop("device"):
            files.write_json(directory / "device.json", device)
        described = {"format": stores.FORMAT, **stored, "versions": self.store.get("versions")}
        files.write_json(directory / "experiment.json", described)
        files.write_json(directory / "plan.json", self.store.get("plan"))


def _difference(old: Any, new: Any, place: str = "") -> str | None:
    """The first difference between two stored experiments that changes what is measured."""
    if isinstance(old, dict) and isinstance(new, dict) and place != "device":
        for key in {**old, **new}:
            where = key if place in ("", "settings") else f"{place}.{key}"
            free = where in ("budget", "backend.threads", "backend.device")
            if not free and (found := _difference(old.get(key), new.get(key), where)):
                return found
        return None
    if old == new:
        return None
    if place in ("terms", "qubits", "sites", "device"):
        return f"its {'device' if place == 'device' else 'model'} differs"
    return f"{place} was {shown(old)} and is now {shown(new)}"


def _resume(store: Store, experiment: Resolved, route: Route) -> Campaign:
    campaign, stored = Campaign(store, experiment), to_stored(experiment)
    old = to_stored(from_stored(store.get("experiment")))
    difference = _difference(old, stored)
    if campaign.route.mode != route.mode:
        difference = f"its data come from '{campaign.route.mode}', not '{route.mode}'"
    changed = old["settings"]["budget"] != stored["settings"]["budget"] and not route.classical
    if not difference and changed and campaign.request.budget.given != campaign.sampled:
        difference = "only one of the two has a budget, and shots do not mix with exact values"
    if difference:
        hint = (
            ", or 'efrps analyze' for other energies and taus"
            if difference.startswith("ensemble")
            else ""
        )
        raise InputError(
            f"{store.directory} holds another experiment: {difference}; use a new folder{hint}."
        )
    if changed:
        with store.transaction():
            if campaign.sampled:
                ledger.rebudget(campaign)
            store.set("experiment", stored)
    return campaign


@contextmanager
def started(
    experiment: Resolved,
    route: Route,
    directory: Path,
    vet: Callable[[Design, Request], None] = lambda design, request: None,
) -> Iterator[Campaign]:
    """The experiment's campaign in this folder, new or resumed, with the folder locked.

    `vet` may refuse a new campaign's design before anything is written.
    """
    fill = None
    if not stores.exists(directory):
        plan, design, outcome = draft(experiment, route)
        request = outcome.workload.request if outcome else request_for(experiment, route)
        vet(design, request)

        def fill(store: Store) -> None:
            target = {"gate": request.target.gate, "qubits": request.target.qubits}
            versions = {name: metadata.version(name) for name in _PACKAGES}
            store.set("experiment", to_stored(experiment))
            store.set("route", asdict(replace(route, target=target)))
            store.set("design", asdict(design))
            store.set("plan", plan.to_dict())
            store.set("sampled", request.budget.given)
            store.set("versions", {"python": platform.python_version(), **versions})
            if outcome:
                Campaign(store, experiment)._start(outcome)

    with stores.locked(directory, fill) as store:
        campaign = _resume(store, experiment, route)
        campaign.describe()
        yield campaign
