"""How a campaign starts, and how a command resumes one."""

from __future__ import annotations

import platform
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any

from efrps_hw import files
from efrps_hw.backends.backend import Backend
from efrps_hw.campaign import ledger
from efrps_hw.campaign import store as stores
from efrps_hw.campaign.campaign import Campaign
from efrps_hw.campaign.fields import Origin
from efrps_hw.campaign.store import Store
from efrps_hw.devices.resume import device_to_resume_with
from efrps_hw.errors import InputError, printable, shown
from efrps_hw.experiment.changes import changed_operator
from efrps_hw.experiment.experiment import Experiment, from_stored, to_stored
from efrps_hw.experiment.planned import make_plan
from efrps_hw.mitigation.plan import has_mitiq
from efrps_hw.planning.summary import Planned

_PACKAGES = ("efrps-hw", "numpy", "scipy", "numba", "cirq-core", "cirq-google", "qsimcirq")

# These change no circuit, so a campaign that is resumed takes their new values.
_OF_THE_ANALYSIS = ("bounds", "ensemble.moments", "ensemble.per_site")


def _fill(experiment: Experiment, backend: Backend, planned: Planned, store: Store) -> None:
    """Write a new campaign: what it is, and its first circuits."""
    request, candidate = planned.request, planned.candidate
    target = candidate.workload.cost.target if candidate else request.target
    store.experiment, store.plan = to_stored(experiment), planned.plan
    if planned.design:
        store.design = planned.design
    store.origin = Origin(backend.name, backend.options.dialect, target.gate, target.qubits)
    store.sampled, store.identity = request.budget.given, backend.identity
    versions = {name: metadata.version(name) for name in _PACKAGES + ("mitiq",) * has_mitiq()}
    store.versions = {"python": platform.python_version(), **versions}
    if candidate:
        campaign = Campaign(store, experiment, backend)
        store.fingerprint = campaign.circuits.fingerprint
        if first := planned.first_round:
            ledger.assign(campaign, first.workload, first.shots, pilot=first.pilot)


def _write_copies(store: Store) -> None:
    """Write the experiment, the plan and the device as files for people to read."""
    directory, stored = store.directory, store.experiment
    if device := stored.pop("device"):
        files.write_json(directory / "device.json", device)
    described = {"format": 1, **stored, "versions": store.versions}
    files.write_json(directory / "experiment.json", described)
    files.write_json(directory / "plan.json", store.plan.to_dict())


def _difference(old: Any, new: Any, place: str = "") -> str | None:
    """The first difference between two stored experiments that changes what is measured."""
    if isinstance(old, dict) and isinstance(new, dict) and place != "device":
        for key in {**old, **new}:
            where = key if place in ("", "settings") else f"{place}.{key}"
            free = where in ("budget", "backend.threads", "backend.device", *_OF_THE_ANALYSIS)
            # These are compared by their meaning, not their spelling.
            free |= where in ("observables", "filters", "spin_up", "title", "formula", "lattice")
            if not free and (found := _difference(old.get(key), new.get(key), where)):
                return found
        return None
    if old == new:
        return None
    if place in ("terms", "qubits", "sites", "device"):
        return f"its {'device' if place == 'device' else 'model'} differs"
    return f"{place} was {shown(old)} and is now {shown(new)}"


def _require_same_machine(store: Store, backend: Backend) -> None:
    if store.identity and backend.identity and store.identity != backend.identity:
        raise InputError(
            f"sampler: {store.directory} holds a campaign on {printable(store.identity)}, not on "
            f"{printable(backend.identity)}, and their counts cannot be pooled; use that backend, "
            "or a new folder."
        )


def _resume(store: Store, experiment: Experiment, backend: Backend) -> Campaign:
    earlier, named = from_stored(store.experiment), experiment.device
    if not earlier.centred:
        experiment = replace(experiment, centred=False)
    if earlier.device and named and (device := device_to_resume_with(earlier.device, named)):
        earlier, experiment = replace(earlier, device=device), replace(experiment, device=device)
        backend = replace(backend, options=replace(backend.options, device=device))
    origin, stored, old = store.origin, to_stored(experiment), to_stored(earlier)
    difference = changed_operator(earlier, experiment) or _difference(old, stored)
    if origin.backend != backend.name:
        difference = f"its data come from '{origin.backend}', not '{backend.name}'"
    # The plan was made for the first export's dialect, whichever a later one writes.
    backend = replace(backend, options=replace(backend.options, dialect=origin.dialect))
    campaign = Campaign(store, experiment, backend)
    changed = old["settings"]["budget"] != stored["settings"]["budget"]
    if not difference and changed and campaign.request.budget.given != store.sampled:
        difference = "only one of the two has a budget, and shots do not mix with exact values"
    if difference:
        hint = ", or 'efrps analyze' for other energies and taus"
        raise InputError(
            f"{store.directory} holds another experiment: {difference}; use a new folder"
            f"{hint * difference.startswith('ensemble')}."
        )
    if changed or (earlier.bounds, earlier.settings.ensemble) != (
        experiment.bounds,
        experiment.settings.ensemble,
    ):
        with store.transaction():
            if changed and store.sampled:
                ledger.rebudget(campaign)
                store.forgone = {}  # the new cap may have room for them
            store.experiment = stored
    return campaign


@contextmanager
def open_campaign(
    experiment: Experiment, backend: Backend, directory: Path, planned: Planned | None = None
) -> Iterator[Campaign]:
    """The experiment's campaign in this folder, new or resumed, with the folder locked. A new one
    is planned here, unless it is `planned` already."""
    fill = None
    if not stores.exists(directory):
        planned = planned or make_plan(experiment, backend)
        backend.require_runnable(planned)
        fill = partial(_fill, experiment, backend, planned)
    with stores.locked(directory, fill) as store:
        _require_same_machine(store, backend)
        campaign = _resume(store, experiment, backend)
        if backend.identity != store.identity:  # format 1 kept none
            store.identity = backend.identity
        _write_copies(store)
        yield campaign
