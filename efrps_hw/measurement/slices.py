"""The order in which circuits run, so that a drifting chip treats signal and calibration alike.

A slice is a small copy of the campaign: some of its random states, with all their times and echoes.
Every other slice runs backwards, which cancels a steady drift within a pair of them.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from efrps_hw.compile.dialects.size import most_qubit_instructions
from efrps_hw.devices.device import JobLimits
from efrps_hw.measurement.batches import batches
from efrps_hw.measurement.prices import Spent, job_overhead
from efrps_hw.measurement.workload import Workload
from efrps_hw.protocols.labels import Group, Label

MOST_SLICES = 8
# The further jobs that slices take may add this share to a round's time and money.
LARGEST_SURCHARGE = 0.1
# A job's forecast time stays within this share of the longest that it may take.
_JOB_TIME_SHARE = 0.8


class Piece(NamedTuple):
    """Shots of one circuit. `start` counts those of its shots that come before them."""

    circuit: str
    start: int
    shots: int
    label: Label


class Slicing(NamedTuple):
    """So many slices. With `cut`, circuits that are too few to go round are shared among them."""

    slices: int
    cut: bool = False


class _Shot(NamedTuple):
    money: float
    seconds: float
    instructions: int  # of its circuit


@dataclass(eq=False)
class Scheduler:
    """Puts a workload's circuits into jobs that a vendor accepts, and prices those.

    Attributes:
        equal_shots: Whether all circuits of a job must have the same shots.
        job_seconds: The longest that a job may take.
        splits: Whether a circuit's shots may go into several jobs.
    """

    workload: Workload
    limits: JobLimits
    equal_shots: bool
    job_seconds: float | None = None
    splits: bool = False

    def __post_init__(self) -> None:
        workload = self.workload
        instructions = most_qubit_instructions(workload.depth).astype(int)
        columns = (workload.shot_prices, workload.shot_seconds, instructions)
        shots = map(_Shot, *(column.tolist() for column in columns))
        cheapest = _Shot(*(column.min().item() for column in columns))  # as for a check circuit
        self._shot: dict[Group, _Shot] = defaultdict(
            lambda: cheapest, zip(workload.groups, shots, strict=True)
        )
        self._overhead = job_overhead(workload.request, 1)
        self._room = math.inf
        if self.job_seconds:
            self._room = _JOB_TIME_SHARE * max(self.job_seconds - self._overhead.seconds, 0)

    def seconds(self, piece: Piece) -> float:
        """The billed time of a piece's shots."""
        return piece.shots * self._shot[piece.label.group].seconds

    def bill(self, jobs: Iterable[Iterable[Piece]]) -> Spent:
        """What these jobs take."""
        prices, shots, money, seconds = self.workload.request.prices, 0, 0.0, 0.0
        for job in jobs:
            money, seconds = money + self._overhead.money, seconds + self._overhead.seconds
            for piece in job:
                shots, seconds = shots + piece.shots, seconds + self.seconds(piece)
                money += piece.shots * self._shot[piece.label.group].money
                money += prices.circuit if prices else 0.0
        return Spent(shots, money, seconds)

    def too_long(self, piece: Piece) -> bool:
        """Whether it alone outlasts a job."""
        return self.seconds(piece) > self._room

    def _fitting(self, piece: Piece) -> list[Piece]:
        """The piece in as few parts as each fit into a job."""
        by_time = self.seconds(piece) / self._room if self._room else 1
        by_shots = piece.shots / (self.limits.job_shots or math.inf)
        return self._parts(piece, math.ceil(max(by_time, by_shots)) if self.splits else 1)

    def _parts(self, piece: Piece, wanted: int) -> list[Piece]:
        count = max(min(wanted, piece.shots // self.limits.min_shots), 1)
        edges = [piece.shots * k // count for k in range(count + 1)]
        return [
            piece._replace(start=piece.start + low, shots=high - low)
            for low, high in zip(edges, edges[1:], strict=False)
        ]

    def _placed(self, piece: Piece, slicing: Slicing) -> Iterator[tuple[float, int, Piece]]:
        """Each part of a piece with its place in the run, from 0 to 1, and the number of its turn.

        A turn is one twirl of one state, or one share of its shots.
        """
        design, label = self.workload.design, piece.label
        twirls = design.mitigation.instances
        own = design.samples * twirls if label.group.has_state else 1
        parts = self._parts(piece, slicing.slices // own if slicing.cut else 1)
        for k, part in enumerate(parts):
            turn = k * own + (label.state * twirls + label.instance) % own
            for each in self._fitting(part):
                yield (turn + 0.5) / (own * len(parts)), turn, each

    def jobs(self, pieces: Iterable[Piece], slicing: Slicing) -> list[list[Piece]]:
        """The jobs, in the order in which they are to run."""
        runs = defaultdict(list)
        for piece in pieces:
            for place, turn, part in self._placed(piece, slicing):
                key = (int(place * slicing.slices), part.shots) if self.equal_shots else (0, 0)
                runs[key].append((place, (-1) ** turn * part.label.group.time, part))
        found = []
        for (index, shots), run in runs.items():
            jobs = list(self.batches(part for *_, part in sorted(run, key=lambda row: row[:2])))
            for k, job in enumerate(jobs):
                found.append(((index, (k + 0.5) / len(jobs), (-1) ** index * shots), job))
        return [job for _, job in sorted(found, key=lambda row: row[0])]

    def batches(
        self, pieces: Iterable[Piece], instructions: Callable[[Piece], int] | None = None
    ) -> Iterator[list[Piece]]:
        """The pieces in their order, cut into jobs. Without their `instructions`, a bound holds."""
        return batches(
            pieces,
            lambda piece: piece.shots,
            self.limits,
            instructions or (lambda piece: self._shot[piece.label.group].instructions),
            equal_shots=self.equal_shots,
            seconds=(self.seconds, self._room),
        )

    def finest(self, pieces: list[Piece], allowed: Callable[[list[list[Piece]]], bool]) -> Slicing:
        """The most slices whose jobs are `allowed`, and add no more than `LARGEST_SURCHARGE`."""
        plain, design = self.bill(self.jobs(pieces, Slicing(1))), self.workload.design
        turns = design.samples * design.mitigation.instances
        for slices in range(MOST_SLICES, 1, -2):
            for cutting in (True, False) if self.splits else (False,):
                if slices > turns and not (cutting and slices % turns == 0):
                    continue
                jobs = self.jobs(pieces, Slicing(slices, cutting))
                ratios = zip(self.bill(jobs), plain, strict=True)
                if all(a <= (1 + LARGEST_SURCHARGE) * b for a, b in ratios) and allowed(jobs):
                    return Slicing(slices, cutting)
        return Slicing(1)
