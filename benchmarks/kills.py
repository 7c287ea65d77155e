"""Campaigns that are killed at random moments and resumed, on a queue that misbehaves.

python benchmarks/kills.py [kills for each SDK]
"""

import gc
import itertools
import logging
import multiprocessing
import sys
import tempfile
from dataclasses import fields
from pathlib import Path

from common import ARGUMENTS, ROOT, row, sized

sys.path.append(str(ROOT / "tests"))

from killed_runs import Tally, killed_campaign, warm_up  # noqa: E402
from stand_in import FACES, offline  # noqa: E402


def tallies_of(face: str, kills: int, first_seed: int) -> list[Tally]:
    found: list[Tally] = []
    with tempfile.TemporaryDirectory() as name, offline():
        warm_up(face, Path(name) / "warm")
        gc.freeze()  # or each fork would copy the whole heap as it collects
        for seed in itertools.count(first_seed):
            if (left := kills - sum(tally.kills for tally in found)) <= 0:
                break
            found.append(killed_campaign(face, Path(name) / str(seed), seed, min(left, 12)))
    return found


def main(kills: int) -> None:
    logging.disable(logging.WARNING)  # Braket's SDK logs every failed task
    tallies = {}
    for number, face in enumerate(FACES):
        # A process that holds one SDK alone is quicker to fork.
        with multiprocessing.get_context("fork").Pool(1) as pool:
            tallies[face] = pool.apply(tallies_of, (face, kills, number * kills))
            pool.close()
            pool.join()
    row("", *tallies)
    for field in fields(Tally):
        sums = (sum(getattr(tally, field.name) for tally in each) for each in tallies.values())
        row(field.name.replace("_", " "), *(f"{total:,}" for total in sums))
    if not all(tally.sound for each in tallies.values() for tally in each):
        sys.exit("A campaign passed its cap, was stuck, or miscounted shots.")


if __name__ == "__main__":
    main(int(ARGUMENTS[0]) if ARGUMENTS else sized(250, 2))
