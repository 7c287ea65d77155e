"""What a campaign has, and what it still lacks."""

from dataclasses import dataclass

from efrps_hw.campaign.campaign import Campaign
from efrps_hw.campaign.requests import EXPORT
from efrps_hw.planning.layout import CHECK


@dataclass(frozen=True)
class Status:
    """`missing` lists the ids of circuits that lack shots, and `missing_batches` their batches.

    A backend that gives exact signals counts `states` in place of circuits.
    """

    backend: str
    complete: bool
    advice: str
    circuits: int = 0
    circuits_done: int = 0
    shots_planned: int = 0
    shots: int = 0
    states: int = 0
    states_done: int = 0
    missing: tuple[str, ...] = ()
    missing_batches: tuple[str, ...] = ()


def status_of(campaign: Campaign) -> Status:
    """Count what is stored."""
    store, mode = campaign.store, campaign.route.mode
    entries, resume = store.entries(), "Run the same command again to resume."
    if not entries:
        names, states = store.array_names(), campaign.design.samples * (mode != "exact")
        complete = len(names) == max(states, 1) or bool(campaign.experiment.covariance_form)
        advice = "Nothing is missing." if complete else resume
        return Status(
            mode, complete, advice, states=states, states_done=states if complete else len(names)
        )
    # Each export has a check circuit, and one that came back is enough.
    checked = any(entry.answered for entry in entries if entry.spec.group.role == CHECK)
    missing = tuple(
        e.id for e in entries if e.missing and not (checked and e.spec.group.role == CHECK)
    )
    lacking = set(missing)
    batches = tuple(
        name for name in store.get("listed", []) if lacking.intersection(store.get(name))
    )
    advice = "Nothing is missing."
    if missing:
        advice = f"{len(missing):,} of {len(entries):,} circuits lack shots. "
        advice += (
            "Ingest their results, or export again to list only those."
            if mode == EXPORT
            else resume
        )
    elif mode == EXPORT and campaign.request.budget.targets:
        advice = "This round is complete. Export with --next for another, if the target needs one."
    return Status(
        mode,
        not missing,
        advice,
        len(entries),
        len(entries) - len(missing),
        sum(entry.planned for entry in entries),
        sum(entry.shots for entry in entries),
        missing=missing,
        missing_batches=batches,
    )
