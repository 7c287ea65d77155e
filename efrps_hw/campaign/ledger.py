"""A campaign's shots and money: what is committed, and how a new round or budget adds to it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from efrps_hw.backends.backend import PlannedCircuit
from efrps_hw.campaign.campaign import Campaign
from efrps_hw.campaign.signal import measured
from efrps_hw.campaign.summary import summarise
from efrps_hw.errors import InputError
from efrps_hw.planning import rounds, spending
from efrps_hw.planning.planner import Candidate, Planner
from efrps_hw.planning.reach import require_reachable
from efrps_hw.planning.workload import Workload, circuits_of
from efrps_hw.protocols.labels import CHECK
from efrps_hw.thermo.sources import Signal

MOST_ROUNDS = 12


def committed(campaign: Campaign, workload: Workload) -> tuple[np.ndarray, tuple[int, float]]:
    """The shots planned for each group, and the shots and money that went to all else.

    All else is the pilot, check circuits, shots beyond the plan, and circuits sent twice. A
    further round may send each finished circuit again, so those charges are included.
    """
    index = {group: i for i, group in enumerate(workload.groups)}
    have, surplus = np.zeros(len(index)), np.zeros(len(index))
    shots, money, finished = 0, campaign.store.overhead_money, 0
    for entry in campaign.store.circuits():
        group = entry.label.group
        if entry.label.pilot or group.role == CHECK:
            shots += max(entry.planned, entry.shots)
            money += workload.reserve_money * (group.role == CHECK)
        else:
            have[index[group]] += entry.planned
            surplus[index[group]] += max(entry.shots - entry.planned, 0)
            finished += entry.answered
    prices = campaign.request.prices
    money += workload.shot_prices @ surplus + (prices.circuit * finished if prices else 0.0)
    return have, (shots + int(surplus.sum()), float(money))


def assign(
    campaign: Campaign, workload: Workload, shots: np.ndarray | None, pilot: bool = False
) -> None:
    """Store the circuits of a split, as additions to those that there are."""
    store, circuits = campaign.store, campaign.circuits
    design, job, prices = workload.design, campaign.request.limits, campaign.request.prices
    known = {entry.label: entry for entry in store.circuits()}
    signed = any(method.signed for method in design.mitigation.used)
    entries, resent = [], 0
    for i, group in enumerate(workload.groups):
        for label, count in circuits_of(group, 0 if shots is None else int(shots[i]), design, job):
            label = label._replace(pilot=pilot)
            if (old := known.get(label)) is None:
                name = circuits.identify(label)
                _, factor = circuits.build(name, label) if signed else (None, 1.0)
                entries.append(PlannedCircuit(name, label, factor, count))
            elif count > old.planned and count - old.shots >= job.min_shots:
                entries.append(old._replace(planned=count))
                resent += old.answered
    extra = workload.money(shots) if pilot and shots is not None else 0.0
    extra += resent * prices.circuit if prices else 0.0
    with store.transaction():
        store.plan_circuits(entries)
        store.overhead_money += extra
        store.measured_channels = workload.measured.tolist()
        if not pilot:
            store.design = design


def rebudget(campaign: Campaign) -> None:
    """Add what a changed budget pays for: shots, later times, and states if they are free.

    Circuits that exist keep their meaning, so the protocol and the Trotter step stay.
    """
    design, request, current = campaign.store.design, campaign.request, campaign.workload()
    _require_within_cap(campaign, current)
    same = {key: getattr(design, key) for key in ("protocol", "order", "step", "time_step", "kind")}
    choices = replace(request.choices, **same)
    planner = Planner(replace(request, choices=choices), design.mitigation)
    candidate = planner.plan()
    if request.budget.targets:
        require_reachable(candidate)
    wanted, channels = (
        candidate.workload.design,
        np.union1d(candidate.workload.measured, current.measured),
    )
    longer = replace(design, last=max(design.last, wanted.last))
    larger = replace(longer, samples=max(design.samples, wanted.samples))
    campaign.store.rounds = 0
    for workload in (
        *(replace(planner.workload(d), measured=channels) for d in (larger, longer)),
        current,
    ):
        have, spent = committed(campaign, workload)
        # Each state of a group gets the same shots, so new states get those of the old.
        each = np.ceil(have / design.samples) * workload.design.samples
        stateful = [group.has_state and workload.design is larger for group in workload.groups]
        least = np.maximum(np.where(stateful, each, have), workload.least_shots)
        if have.any() and spending.affordable(workload, least, spent):
            if not request.budget.targets:  # else rounds take it from here
                least = spending.for_budget(workload, least, spent)
                candidate = Candidate(workload, least)
            assign(campaign, workload, least)
            plan = summarise(campaign.experiment, campaign.backend, candidate, with_pilot=False)
            campaign.store.plan = plan
            return


def _require_within_cap(campaign: Campaign, workload: Workload) -> None:
    """Refuse a budget below what is planned, while some of that has yet to run."""
    entries, budget = campaign.store.circuits(), campaign.request.budget
    planned = sum(entry.planned for entry in entries)
    money = workload.money(committed(campaign, workload)[0])
    money += campaign.store.overhead_money
    over = planned > (budget.shots or planned) or money > (budget.money or money)
    if over and any(entry.missing for entry in entries if entry.label.group.role != CHECK):
        raise InputError(
            f"budget: {campaign.store.directory} already has {planned:,} shots planned, which is "
            "more than the new budget allows; restore the budget, analyze what is there, or "
            "start a new folder."
        )


def next_round(campaign: Campaign) -> bool:
    """Plan another round towards the target errors, if there is one to plan."""
    store = campaign.store
    if not store.sampled or store.rounds >= MOST_ROUNDS:
        return False
    only_pilot = not any(e.label.group.has_state and not e.label.pilot for e in store.circuits())
    targets = campaign.request.budget.targets
    if not (targets or only_pilot):
        return False
    signal, workload = measured(campaign).source, campaign.workload()
    assert isinstance(signal, Signal)
    have, spent = committed(campaign, workload)
    found: tuple[Workload, np.ndarray] | None
    if not targets:  # the pilot of a target that was given up
        found = workload, spending.for_budget(workload, workload.least_shots, spent)
    elif only_pilot:
        found = workload, rounds.after_pilot(workload, signal, spent)
    else:
        found = rounds.top_up(workload, signal, have, spent)
    if found is None or not spending.affordable(*found, spent):
        return False
    with store.transaction():
        assign(campaign, *found)
        store.rounds += 1
    return any(entry.missing for entry in store.circuits())
