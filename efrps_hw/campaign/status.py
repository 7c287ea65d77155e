"""What a campaign has, and what it still lacks."""

from __future__ import annotations

from collections import Counter
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

from efrps_hw.backends.remote.jobs import Job, State
from efrps_hw.campaign.campaign import Campaign
from efrps_hw.measurement.stored import SIMULATION_ERROR, THERMAL
from efrps_hw.protocols.labels import CHECK
from efrps_hw.sheets import Sheet, Tabular, frame

if TYPE_CHECKING:
    import pandas

_SHOWN_IDS = 5


@dataclass(frozen=True)
class Status(Tabular):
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

    def to_frame(self) -> pandas.DataFrame:
        """Its fields, in one row."""
        return frame({"status": [asdict(self)]}, "status")

    def sheets(self) -> list[Sheet]:
        """What is done and what is missing."""
        rows = [("Backend", self.backend)]
        if self.circuits:
            rows.append(("Circuits done", f"{self.circuits_done:,} of {self.circuits:,}"))
            rows.append(("Shots", f"{self.shots:,} of {self.shots_planned:,}"))
        if self.states:
            rows.append(("States done", f"{self.states_done:,} of {self.states:,}"))
        for what, names in (("batches", self.missing_batches), ("circuits", self.missing)):
            if names:
                more = f" and {len(names) - _SHOWN_IDS:,} more" * (len(names) > _SHOWN_IDS)
                rows.append((f"Missing {what}", ", ".join(names[:_SHOWN_IDS]) + more))
        rows += [("State", "complete" if self.complete else "incomplete"), ("Next", self.advice)]
        return [Sheet("Status", (), rows)]

    def __repr__(self) -> str:
        state = "complete" if self.complete else "incomplete"
        return f"<Status on {self.backend}: {state}, {self.shots:,} shots>"


def _advice_on_jobs(jobs: list[Job]) -> str:
    """What became of the jobs that are not done, and what to do about it."""
    states, sentences = Counter(job.state for job in jobs), []
    if waiting := states.pop(State.OPEN, 0):
        sentences.append(f"{waiting:,} job(s) are in flight; run again to fetch them.")
    if states:
        held = ", ".join(
            f"{count:,} {'with fewer shots than ordered' if state is State.SHORT else state}"
            for state, count in states.items()
        )
        sentences.append(f"Jobs are held ({held}); run with resend=True to order their shots anew.")
    return " ".join(sentences)


def status_of(campaign: Campaign) -> Status:
    """Count what is stored."""
    store, backend, mode = campaign.store, campaign.backend, campaign.backend.name
    entries, resume = store.circuits(), "Run the same command again to resume."
    if not entries:
        names = [n for n in store.array_names() if not n.startswith((SIMULATION_ERROR, THERMAL))]
        states = backend.states_due(store)
        complete = len(names) == max(states, 1) or bool(campaign.experiment.covariance_form)
        advice = "Nothing is missing." if complete else resume
        return Status(
            mode, complete, advice, states=states, states_done=states if complete else len(names)
        )
    # Each export has a check circuit, and one that came back is enough.
    checked = any(entry.answered for entry in entries if entry.label.group.role == CHECK)
    missing = tuple(
        e.id for e in entries if e.missing and not (checked and e.label.group.role == CHECK)
    )
    lacking = set(missing)
    batches = tuple(
        name for name in store.listed_batches if lacking.intersection(store.batch(name))
    )
    advice = "Nothing is missing."
    if missing:
        advice = f"{len(missing):,} of {len(entries):,} circuits lack shots. "
        advice += (
            "Ingest their results, or export again to list only those."
            if backend.deferred
            else _advice_on_jobs(store.unsettled_jobs()) or resume
        )
    elif backend.deferred and campaign.request.budget.aimed:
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
