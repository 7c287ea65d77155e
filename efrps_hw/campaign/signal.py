"""What a campaign has stored, as a source of traces."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from efrps_hw.campaign.campaign import Campaign
from efrps_hw.mitigation.combine import Combined, Counts
from efrps_hw.planning.rounds import PILOT_STATES
from efrps_hw.simulators import qsim
from efrps_hw.thermo.sources import Levels, Signal

SPECTRUM = "spectrum"


def state_name(index: int) -> str:
    """The name under which one state's signal is stored."""
    return f"state/{index}"


@dataclass(frozen=True, eq=False)
class Measured:
    """The source; and for counts, the uncorrected signal and what mitigation saw."""

    source: Signal | Levels | None
    raw: Signal | None = None
    combined: Combined | None = None
    pilot_only: bool = False
    lacks_calibration: bool = False


def measured(campaign: Campaign) -> Measured:
    """Recompute the signal from the store."""
    store, problem, design = campaign.store, campaign.experiment.problem, campaign.design
    if campaign.route.mode == "exact":
        table = store.array(SPECTRUM)
        return Measured(None if table is None else Levels(table[0], table[1:]))
    layout = campaign.layout
    spread = partial(problem.spread.of, design.kind)
    blank = Signal(layout.grid, layout.plain_columns, np.zeros(0), forecast_spread=spread)
    if campaign.route.classical:
        blank = replace(blank, rounding=store.get("rounding", 0.0))
    else:
        distortion = problem.distortion(design.order, design.step)
        blank = replace(blank, rounding=qsim.ROUNDING, distortion=distortion)
    if not store.get("kept"):
        arrays = [store.array(state_name(index)) for index in range(design.samples)]
        rows = [array.ravel() for array in arrays if array is not None]
        return Measured(replace(blank, values=np.array(rows)) if rows else None)
    results = list(store.results(pilot=False))
    pilot_only = not any(result.spec.group.has_state for result in results)
    if pilot_only:
        results = list(store.results(pilot=True))
    if not results:
        return Measured(None)
    counts = Counts(
        layout, results, min(design.samples, PILOT_STATES) if pilot_only else design.samples
    )
    combined = counts.mitigated()
    residue = campaign.workload().residue(combined.values) if campaign.request.noisy else None
    blank = replace(blank, columns=layout.columns)
    signal = replace(
        blank,
        values=combined.values,
        variances=combined.variances,
        shared=combined.shared,
        residue=residue,
    )
    raw = None
    if design.overheads.methods:
        values, variances = counts.raw()
        raw = replace(blank, values=values, variances=variances)
    return Measured(signal, raw, combined, pilot_only, counts.lacks_calibration)
