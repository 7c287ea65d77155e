"""What a campaign has stored, as a source of traces."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from efrps_hw.backends.backend import SPECTRUM, state_name
from efrps_hw.campaign.campaign import Campaign
from efrps_hw.campaign.combine import Combiner, Survival
from efrps_hw.planning.rounds import PILOT_STATES
from efrps_hw.thermo.sources import Levels, Signal


@dataclass(frozen=True, eq=False)
class Measured:
    """The source; and for counts, the uncorrected signal and what mitigation saw."""

    source: Signal | Levels | None
    raw: Signal | None = None
    survival: Survival | None = None
    pilot_only: bool = False
    lacks_calibration: bool = False


def measured(campaign: Campaign) -> Measured:
    """Recompute the signal from the store."""
    store, problem, backend = campaign.store, campaign.experiment.problem, campaign.backend
    if backend.gives_levels:
        table = store.array(SPECTRUM)
        return Measured(None if table is None else Levels(table[0], table[1:]))
    layout, design = campaign.layout, store.design
    blank = Signal(
        layout.grid,
        layout.plain_columns,
        np.zeros(0),
        rounding=store.rounding or backend.rounding,
        distortion=problem.distortion(design.order, design.step) if backend.runs_circuits else None,
        forecast_spread=partial(problem.spread.of, design.kind),
    )
    if not store.measured_channels:
        arrays = [store.array(state_name(index)) for index in range(design.samples)]
        rows = [array.ravel() for array in arrays if array is not None]
        return Measured(replace(blank, values=np.array(rows)) if rows else None)
    results = list(store.results(pilot=False))
    pilot_only = not any(result.label.group.has_state for result in results)
    if pilot_only:
        results = list(store.results(pilot=True))
    if not results:
        return Measured(None)
    states = min(design.samples, PILOT_STATES) if pilot_only else design.samples
    combiner, blank = Combiner(layout, results, states), replace(blank, columns=layout.columns)
    signal = combiner.mitigated(blank)
    if campaign.request.noisy:
        signal = replace(signal, residue=campaign.workload().residue(signal.values))
    raw = combiner.raw(blank) if design.mitigation.methods else None
    return Measured(signal, raw, combiner.survival, pilot_only, not combiner.usable)
