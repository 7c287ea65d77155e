"""What a plan says of copies: what they are worth, why there is one, or what they would save."""

from dataclasses import replace

import numpy as np

from efrps_hw.measurement.ways import workload_of
from efrps_hw.planning import spending
from efrps_hw.planning.candidate import Candidate

_WORTH_QUOTING = 2.0


def copies_notes(candidate: Candidate) -> list[str]:
    """A sentence, if the experiment asks for copies."""
    workload, shots = candidate.workload, candidate.shots
    request, count = workload.request, 1 + len(workload.design.copies)
    if count > 1 and shots is not None:
        worth = shots.sum() / (shots @ (1 / workload.worth))
        return [
            f"Each circuit holds {count} copies. Shots, time and money are those of the whole "
            f"chip; one such shot is worth about {worth:.2g} on a typical patch."
        ]
    if count > 1 or request.copies != "auto":
        return []
    return [f"There is one copy, as {request.against_copies or 'no second one is worth having'}."]


def quoted_saving(candidate: Candidate) -> list[str]:
    """A sentence, if `copies` is left out and would halve the time or the money."""
    single, shots = candidate.workload, candidate.shots
    if shots is None or single.request.copies or single.request.against_copies:
        return []
    request = replace(single.request, copies="auto")
    design, before = single.design, spending.bill(single, shots)
    if not (before.money or before.seconds):
        return []
    packed = workload_of(request, design.placed(request))
    packed = replace(packed, goals=single.goals, measured=single.measured)
    variances = [each.shot_variances.sum(axis=0) + 1e-300 for each in (packed, single)]
    fewer = np.maximum(np.ceil(shots * variances[0] / variances[1]), packed.least_shots)
    after = spending.bill(packed, fewer)
    saving = before.money / after.money if before.money else before.seconds / after.seconds
    return [
        f'With backend.copies = "auto", {1 + len(packed.design.copies)} copies run side by side, '
        f"and the same errors take about {saving:.2g} times less "
        f"{'money' if before.money else 'device time'}."
    ] * bool(saving >= _WORTH_QUOTING)
