"""Campaigns that are killed at random moments and resumed, on a queue that misbehaves.

python benchmarks/kills.py [campaigns for each SDK]
"""

import logging
import sys
import tempfile
from dataclasses import fields
from pathlib import Path

from common import ARGUMENTS, ROOT, row, sized

sys.path.append(str(ROOT / "tests"))

from killed_runs import FACES, Tally, killed_campaign, warm_up  # noqa: E402


def main(campaigns: int) -> None:
    logging.disable(logging.WARNING)  # Braket's SDK logs every failed task
    tallies = {}
    for number, face in enumerate(FACES):
        with tempfile.TemporaryDirectory() as name:
            seconds = warm_up(face, Path(name) / "warm")
            seeds = range(number * campaigns, (number + 1) * campaigns)
            tallies[face] = [killed_campaign(face, Path(name) / str(s), s, seconds) for s in seeds]
    row(f"{campaigns} campaigns each", *tallies)
    for field in fields(Tally):
        sums = (sum(getattr(tally, field.name) for tally in each) for each in tallies.values())
        row(field.name.replace("_", " "), *(f"{total:,}" for total in sums))


if __name__ == "__main__":
    main(int(ARGUMENTS[0]) if ARGUMENTS else sized(50, 1))
