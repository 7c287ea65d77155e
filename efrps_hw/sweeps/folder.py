"""A sweep's folder: a campaign's folder for each combination, and an index of them."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from efrps_hw import files
from efrps_hw.backends.backend import Backend
from efrps_hw.campaign import store as stores
from efrps_hw.campaign.campaign import Campaign
from efrps_hw.campaign.start import open_campaign
from efrps_hw.campaign.status import Status, status_of
from efrps_hw.errors import InputError
from efrps_hw.experiment.experiment import Experiment
from efrps_hw.experiment.planned import make_plan
from efrps_hw.experiment.sweep import Values, as_text, at_values, described
from efrps_hw.progress import Progress
from efrps_hw.sweeps.caps import allotted, with_shared_caps
from efrps_hw.sweeps.plan import SweepPlan

INDEX, _LOCK, _FORMAT = "sweep.json", ".sweep.lock", 1
_FOLDER = re.compile(r"(\d{3,4})-[\w.,=+-]*", re.ASCII)
_LONGEST_NAME = 60


class Member(NamedTuple):
    """One campaign of a sweep. One that the experiment no longer names is not `listed`."""

    values: Values
    folder: Path
    listed: bool = True

    @property
    def number(self) -> int:
        """Its place in the order in which the folder got its campaigns, from 1."""
        return int(self.folder.name.partition("-")[0])


@dataclass(frozen=True)
class Started:
    """The listed campaigns, all of which exist, each with what is to run it; and their plan."""

    campaigns: list[tuple[Member, Experiment, Backend]]
    plan: SweepPlan


def is_sweep(directory: Path) -> bool:
    """Whether the folder holds a sweep."""
    return (directory / INDEX).is_file()


def members_of(directory: Path, *, every: bool = False) -> list[Member]:
    """The listed campaigns in the order of the table, and with `every` the others too."""
    if not is_sweep(directory):
        return []
    data = files.parse_json(files.read_text(directory / INDEX), directory / INDEX)
    try:
        found = [
            Member(dict(entry["values"]), directory / entry["folder"], entry["listed"])
            for entry in data["campaigns"]
            if _FOLDER.fullmatch(entry["folder"])
        ]
        if data["format"] == _FORMAT and len(found) == len(data["campaigns"]) and found[0].listed:
            return [member for member in found if every or member.listed]
    except (KeyError, TypeError, ValueError, IndexError):
        pass
    raise InputError(
        f"{directory / INDEX} is damaged, or a later release wrote it; restore it, or upgrade."
    )


@contextmanager
def locked(directory: Path) -> Iterator[None]:
    """Hold the sweep as its only writer."""
    with files.only_writer(directory, _LOCK):
        yield


def _require_free(directory: Path) -> None:
    if any(path.exists() and not path.is_dir() for path in (directory, *directory.parents)):
        raise InputError(f"{directory} is a file or lies under one; name a new or empty folder.")
    names = {path.name for path in directory.iterdir()} if directory.exists() else set()
    if INDEX not in names and names - {_LOCK, INDEX + files.PARTIAL_SUFFIX}:
        raise InputError(f"{directory} holds files and is not a sweep; name a new or empty folder.")


def _lowered(values: Values) -> dict[str, Any]:
    return {key.lower(): value for key, value in values.items()}


def _placed(sweep: Experiment, directory: Path, earlier: list[Member]) -> list[Member]:
    """The sweep's campaigns, in the folders that they have or get; then the unlisted ones."""
    keys = sweep.sweep[0][0]
    if earlier and _lowered(earlier[0].values).keys() != _lowered(keys).keys():
        raise InputError(
            f"sweep: {directory} sweeps {', '.join(earlier[0].values)}, and the experiment sweeps "
            f"{', '.join(keys)}; use a new folder."
        )
    found, last = [], max((member.number for member in earlier), default=0)
    left = [(_lowered(member.values), member) for member in earlier]
    for values, _ in sweep.sweep:
        wanted = _lowered(values)
        if known := next((pair for pair in left if pair[0] == wanted), None):
            left.remove(known)
            found.append(Member(values, known[1].folder))
            continue
        words = ",".join(f"{key.split('.')[-1]}={as_text(own)}" for key, own in values.items())
        name = re.sub(r"[^\w.,=+-]", "", words, flags=re.ASCII)[:_LONGEST_NAME].rstrip(".")
        found.append(Member(values, directory / f"{(last := last + 1):03d}-{name}"))
    return found + [member._replace(listed=False) for _, member in left]


def _held(member: Member) -> dict[str, float]:
    if not stores.exists(member.folder):
        return {}
    with stores.opened(member.folder) as store:
        return allotted(Campaign(store))


@contextmanager
def started(
    sweep: Experiment,
    directory: Path,
    prepare: Callable[[Member, Experiment], tuple[Experiment, Backend]],
    progress: Progress,
) -> Iterator[Started]:
    """The sweep in this folder, new or resumed, with the folder locked.

    Every new campaign is planned, and every other compared with its experiment, before the first is
    written. `prepare` gives each one's backend, and the experiment for that.
    """
    _require_free(directory)
    earlier = members_of(directory, every=True)
    members = _placed(sweep, directory, earlier)
    listed = members[: len(sweep.sweep)]
    unlisted = [held for held in map(_held, members[len(listed) :]) if held]
    experiments, notes = with_shared_caps(sweep, [*map(_held, listed)], unlisted)
    if unlisted:
        notes.append(
            f"The folder keeps {len(unlisted)} campaign(s) whose values are no longer listed. They "
            "count against the caps, and return to the table with their values."
        )
    campaigns, plans = [], {}
    pairs = zip(listed, experiments, strict=True)
    for member, own in progress.track(pairs, len(listed), "Plans"):
        with at_values(member.values):
            experiment, backend = prepare(member, own)
            campaigns.append((member, experiment, backend))
            if not stores.exists(member.folder):
                plans[member.folder] = make_plan(experiment, backend)
                backend.require_runnable(plans[member.folder])
    with locked(directory):
        if members_of(directory, every=True) != earlier:
            raise InputError(f"{directory} was changed by another command; run this one again.")
        for member, experiment, backend in campaigns:
            if member.folder not in plans:
                with at_values(member.values), open_campaign(experiment, backend, member.folder):
                    pass
        entries = [{**member._asdict(), "folder": member.folder.name} for member in members]
        files.write_json(directory / INDEX, {"format": _FORMAT, "campaigns": entries})
        for member, experiment, backend in campaigns:
            if planned := plans.pop(member.folder, None):
                with open_campaign(experiment, backend, member.folder, planned):
                    pass
        yield Started(campaigns, stored_plan(listed, notes))


def stored_plan(members: Sequence[Member], notes: Sequence[str] = ()) -> SweepPlan:
    """The sum of these campaigns' plans."""
    plans = []
    for member in members:
        with stores.opened(member.folder) as store:
            plans.append(store.plan)
    return SweepPlan.of([member.values for member in members], plans, notes)


def _status(member: Member) -> Status:
    if not stores.exists(member.folder):
        return Status("", False, "It has not started; run the same command again.")
    with stores.opened(member.folder) as store, store.transaction():
        return status_of(Campaign(store))


def has_data(member: Member) -> bool:
    """Whether anything of the campaign has run."""
    own = _status(member)
    return bool(own.complete or own.shots or own.circuits_done or own.states_done)


def sweep_status(directory: Path) -> Status:
    """The sums over the listed campaigns, with the advice of the first that is not complete."""
    found = [(member, _status(member)) for member in members_of(directory)]
    each, lacking = [own for _, own in found], [pair for pair in found if not pair[1].complete]
    advice = each[0].advice
    if lacking:
        member, own = lacking[0]
        advice = (
            f"{len(lacking):,} of {len(each):,} campaigns are incomplete. The first is that of "
            f"{described(member.values)}: {own.advice}"
        )
    counts = ("circuits", "circuits_done", "shots_planned", "shots", "states", "states_done")
    return Status(
        ", ".join(dict.fromkeys(own.backend for own in each if own.backend)),
        not lacking,
        advice,
        **{name: sum(getattr(own, name) for own in each) for name in counts},
        missing=tuple(name for own in each for name in own.missing),
        missing_batches=tuple(
            whole_batch(member, name) for member, own in found for name in own.missing_batches
        ),
    )


# In the sweep's own names of batches, so many numbers belong to each campaign.
BATCHES = 100_000


def whole_batch(member: Member, name: str) -> str:
    """What the sweep calls a campaign's batch: batch-300002 for batch-0002 of campaign 3."""
    return f"batch-{member.number * BATCHES + int(name.removeprefix('batch-'))}"
