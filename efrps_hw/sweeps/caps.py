"""A sweep's caps, divided between its campaigns. Targets hold for each campaign as they are."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from efrps_hw.campaign.campaign import Campaign
from efrps_hw.campaign.ledger import committed
from efrps_hw.errors import InputError
from efrps_hw.experiment.experiment import Experiment

CAPS = ("shots", "money", "seconds")
# New campaigns are refused where the cap leaves them less than this fraction of an earlier part.
_LEAST_PART = 0.1
_ROUNDING = 1e-9


def allotted(campaign: Campaign) -> dict[str, float]:
    """What a campaign may have spent: each of its caps, or without that cap what it has planned."""
    found = dict.fromkeys(CAPS, 0.0)
    if campaign.store.sampled and campaign.store.circuits():
        have, spent = committed(campaign, workload := campaign.workload())
        found["shots"] = have.sum() + spent.shots
        found["money"] = workload.money(have) + spent.money
        found["seconds"] = workload.seconds(have) + spent.seconds
    return {key: getattr(campaign.experiment.settings.budget, key) or found[key] for key in CAPS}


def _parts(key: str, cap: float, held: Sequence[float], elsewhere: Sequence[float]) -> list[float]:
    """Parts of what the cap leaves: as equal as can be, but none below what it has `held`."""
    room, count = cap - sum(elsewhere), len(held)
    for own in sorted(held, reverse=True):
        if count > 1 and own >= room / count:
            room, count = room - own, count - 1
    level, used, most = room / count, sum([*held, *elsewhere]), max([*held, *elsewhere])
    if used > cap * (1 + _ROUNDING) or (0 in held and level < _LEAST_PART * most):
        wanted = used + held.count(0) * most
        raise InputError(
            f"budget.{key}: {cap:,.12g} is the cap of the whole sweep, and the campaigns in its "
            f"folder hold {used:,.12g} of it; raise it, as to {wanted:,.12g}."
        )
    level = math.floor(level) if key == "shots" else level
    if level <= 0:
        raise InputError(f"budget.{key}: {cap:,.12g} leaves some campaigns nothing; raise it.")
    return [own if own > level * (1 - _ROUNDING) else level for own in held]


def with_shared_caps(
    sweep: Experiment,
    held: Sequence[Mapping[str, float]] = (),
    unlisted: Sequence[Mapping[str, float]] = (),
) -> tuple[list[Experiment], list[str]]:
    """The sweep's experiments, each with its part of the caps; and notes on the parts.

    Args:
        held: What is `allotted` to each of them already; empty for a new one.
        unlisted: The same for the folder's other campaigns, which count against the caps too.
    """
    experiments = [experiment for _, experiment in sweep.sweep]
    swept = {key.lower() for key in sweep.sweep[0][0]}
    changes: list[dict[str, float]] = [{} for _ in experiments]
    notes = []
    for key in CAPS:
        cap = getattr(sweep.settings.budget, key)
        if not cap or swept & {"budget", f"budget.{key}"}:
            continue
        own = [each.get(key, 0) for each in held or [{}] * len(experiments)]
        parts = _parts(key, cap, own, [each[key] for each in unlisted])
        for change, part in zip(changes, parts, strict=True):
            change[key] = int(part) if key == "shots" else float(part)
        span = " to ".join(dict.fromkeys(f"{end(parts):,.10g}" for end in (min, max)))
        notes.append(f"budget.{key} caps the whole sweep, so a campaign gets {span}.")
    budgets = (
        e.settings.budget.model_copy(update=c) for e, c in zip(experiments, changes, strict=True)
    )
    return [
        replace(each, settings=each.settings.model_copy(update={"budget": budget}))
        for each, budget in zip(experiments, budgets, strict=True)
    ], notes
