"""What a campaign has, and what it still lacks."""

from dataclasses import dataclass

from efrps_hw.campaign.campaign import Campaign
from efrps_hw.campaign.measured import SPECTRUM
from efrps_hw.campaign.requests import EXPORT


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
    entries, dense = store.entries(), campaign.experiment.filters[1]
    resume = "Run the same command again to resume."
    if not entries:
        names, states = store.array_names(), campaign.design.samples * (mode != "exact")
        done = states if dense and not dense.factorises else len(names - {SPECTRUM})
        complete = done == states and bool(names or dense and not dense.factorises)
        return Status(
            mode,
            complete,
            "Nothing is missing." if complete else resume,
            states=states,
            states_done=done,
        )
    missing = tuple(entry.id for entry in entries if entry.missing)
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
