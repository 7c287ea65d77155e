"""A campaign's shots and money: what is committed, and how a new round or budget adds to it."""

import math
from dataclasses import replace

import numpy as np

from efrps_hw.campaign.campaign import Campaign
from efrps_hw.devices.device import Prices
from efrps_hw.errors import InputError
from efrps_hw.experiment.planned import with_notes
from efrps_hw.measurement.prices import Spent, job_overhead
from efrps_hw.measurement.request import Request
from efrps_hw.measurement.stored import PlannedCircuit
from efrps_hw.measurement.workload import Workload
from efrps_hw.planning import equal_shots, rounds, spending
from efrps_hw.planning.aims import misses_of, next_shots
from efrps_hw.planning.length import overrun
from efrps_hw.planning.reach import require_reachable
from efrps_hw.planning.search import search, space_for
from efrps_hw.planning.summary import summarise
from efrps_hw.protocols.labels import CHECK
from efrps_hw.simulators.threads import one_thread
from efrps_hw.thermo.signal import Signal

MOST_ROUNDS = 12


def committed(campaign: Campaign, workload: Workload) -> tuple[np.ndarray, Spent]:
    """The shots planned for each group, and what went to all else.

    All else is the pilot, check circuits, shots beyond the plan, the overhead of jobs, and
    circuits sent twice. A further round may send each finished circuit again, so those charges
    are included.
    """
    store, index = campaign.store, {group: i for i, group in enumerate(workload.groups)}
    have, surplus = np.zeros(len(index)), np.zeros(len(index))
    shots = checks = finished = 0
    for entry in store.circuits():
        group = entry.label.group
        if entry.label.pilot or group.role == CHECK:
            shots += max(entry.planned, entry.shots)
            checks += group.role == CHECK
        else:
            have[index[group]] += entry.planned
            surplus[index[group]] += max(entry.shots - entry.planned, 0)
            finished += entry.sent
    prices, check = campaign.request.prices, workload.check_cost
    money = store.overhead_money + checks * check.money + workload.shot_prices @ surplus
    money += prices.circuit * finished if prices else 0.0
    seconds = store.overhead_seconds + checks * check.seconds + workload.seconds(surplus)
    return have, Spent(shots + int(surplus.sum()), float(money), seconds)


def _with_equal_shots(
    campaign: Campaign, workload: Workload, entries: list[PlannedCircuit], before: np.ndarray
) -> list[PlannedCircuit]:
    """A later round's circuits, with what it adds to the shots `before` rounded to few numbers."""
    index = {group: i for i, group in enumerate(workload.groups)}
    groups = np.array([index[entry.label.group] for entry in entries])
    have, spent = committed(campaign, workload)

    def fits(added: np.ndarray, overhead: Spent) -> bool:
        split = have + np.bincount(groups, added, len(have))
        return spending.affordable(workload, split, spent.plus(overhead))

    wanted = np.array([entry.planned for entry in entries]) - before
    room = workload.most_shots[groups] - before
    added = equal_shots.levelled_additions(workload, wanted, room, fits)
    return [
        entry._replace(planned=int(old + new))
        for entry, old, new in zip(entries, before, added, strict=True)
        if new
    ]


def assign(
    campaign: Campaign, workload: Workload, shots: np.ndarray | None, *, pilot: bool = False
) -> None:
    """Store the circuits of a split, as additions to those that there are."""
    store, circuits, request = campaign.store, campaign.circuits, campaign.request
    known = {entry.label: entry for entry in store.circuits()}
    signed = any(method.signed for method in workload.design.mitigation.used)
    entries, factors = [], {}
    for label, count in workload.listed(shots):
        label = label._replace(pilot=pilot)
        if (old := known.get(label)) is None:
            name = circuits.identify(label)
            factors[name] = circuits.factors(name, label) if signed else [1.0]
            entries.append(PlannedCircuit(name, label, math.prod(factors[name]), count))
        elif count > old.planned and count - old.shots - old.ordered >= request.limits.min_shots:
            entries.append(old._replace(planned=count))

    def before(entries: list[PlannedCircuit]) -> np.ndarray:
        return np.array([known[e.label].planned if e.label in known else 0 for e in entries])

    if request.equal_shots and known and entries:
        entries = _with_equal_shots(campaign, workload, entries, before(entries))
    extra = Spent()
    if shots is not None and entries:
        numbers = len(set([entry.planned for entry in entries] - before(entries)))
        jobs = spending.job_count(workload, shots) + (numbers - 1) * request.equal_shots
        extra = job_overhead(request, jobs)
    if shots is not None and pilot:
        extra = extra.plus(Spent(0, workload.money(shots), workload.seconds(shots)))
    resent = sum(entry.sent for entry in entries)
    with store.transaction():
        store.plan_circuits(entries)
        if signed and workload.design.copies:
            store.factors = store.factors | factors
        store.overhead_money += extra.money + resent * (request.prices or Prices()).circuit
        store.overhead_seconds += extra.seconds
        store.measured_channels, store.cost = workload.measured.tolist(), workload.cost.figures()
        if not pilot:
            store.design = workload.design


def rebudget(campaign: Campaign) -> None:
    """Add what a changed budget pays for: shots, later times, and states if they are free.

    Circuits that exist keep their meaning, so the protocol and the Trotter step stay.
    """
    design, request, current = campaign.store.design, campaign.request, campaign.workload()
    _require_within_cap(campaign, current)
    if request.budget.aims:  # rounds take it from here
        campaign.store.rounds, campaign.store.last_miss = 0, None
        return
    space = space_for(request, existing=design)
    candidate = search(space)

    def works(changed: Request) -> bool:
        """A campaign can change its budget, and nothing else."""
        same = changed.problem is request.problem and changed.choices is request.choices
        return same and search(space_for(changed, existing=design)).fault is None

    if request.budget.targets:
        require_reachable(candidate, works)
    wanted, channels = (
        candidate.workload.design,
        np.union1d(candidate.workload.measured, current.measured),
    )
    longer = replace(design, last=max(design.last, wanted.last))
    larger = replace(longer, samples=max(design.samples, wanted.samples))
    campaign.store.rounds = 0
    for workload in (
        *(replace(space.workload(d), measured=channels) for d in (larger, longer)),
        current,
    ):
        if workload.design.last > design.last and overrun(workload):
            continue
        have, spent = committed(campaign, workload)
        # Each state of a group gets the same shots, so new states get those of the old.
        each = np.ceil(have / design.samples) * workload.design.samples
        stateful = [group.has_state and workload.design is larger for group in workload.groups]
        least = np.maximum(np.where(stateful, each, have), workload.least_shots)
        if have.any() and spending.affordable(workload, least, spent):
            if not request.budget.targets:  # else rounds take it from here
                candidate = space.split(workload, least, spent)
                assert candidate.shots is not None
                least = candidate.shots
            assign(campaign, workload, least)
            plan = summarise(campaign.backend.name, candidate)
            campaign.store.plan = with_notes(plan, campaign.experiment)
            return


def _require_within_cap(campaign: Campaign, workload: Workload) -> None:
    """Refuse a budget below what is planned, while some of that has yet to run."""
    entries, budget = campaign.store.circuits(), campaign.request.budget
    planned = sum(entry.planned for entry in entries)
    have = committed(campaign, workload)[0]
    money = workload.money(have) + campaign.store.overhead_money
    seconds = workload.seconds(have) + campaign.store.overhead_seconds
    over = not budget.allows(planned, money, seconds)
    if over and any(entry.missing for entry in entries if entry.label.group.role != CHECK):
        raise InputError(
            f"budget: {campaign.store.directory} already has {planned:,} shots planned, which is "
            "more than the new budget allows; restore the budget, analyze what is there, or "
            "start a new folder."
        )


def _measured_miss(campaign: Campaign, signal: Signal) -> float:
    """The largest ratio of a measured error to its aim."""
    problem, aims = campaign.request.problem, campaign.request.budget.aims
    estimator = problem.estimator_for(signal)
    energies = () if all(aim.thermal for aim in aims) else problem.points
    points = [estimator.at_energy(*point, cumulative=False).point for point in energies]
    canonical = [estimator.at_temperature(*point).point for point in problem.temperatures]
    return max(misses_of(aims, points, canonical).values())


@one_thread()
def next_round(campaign: Campaign) -> bool:
    """Plan another round towards the target errors, if there is one to plan."""
    store = campaign.store
    if not store.sampled or store.rounds >= MOST_ROUNDS:
        return False
    only_pilot = not any(e.label.group.has_state and not e.label.pilot for e in store.circuits())
    targets, aims = campaign.request.budget.targets, campaign.request.budget.aims
    if not (targets or aims or only_pilot):
        return False
    signal, workload = campaign.measured().source, campaign.workload()
    assert isinstance(signal, Signal)
    have, spent = committed(campaign, workload)
    found: tuple[Workload, np.ndarray] | None
    if aims and not only_pilot:
        miss = _measured_miss(campaign, signal)
        found = next_shots(workload, have, spent, miss, store.last_miss)
    elif not targets:  # the pilot of a target that was given up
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
        if aims and not only_pilot:
            store.last_miss = miss if np.isfinite(miss) else None
    return any(entry.missing for entry in store.circuits())
