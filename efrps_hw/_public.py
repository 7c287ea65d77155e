"""Where each public name lives."""

# ruff: noqa: F401
from efrps_hw.analysis.filtered import FilteredState
from efrps_hw.api import (
    analyze,
    calibrate,
    draw,
    export,
    filtered_state,
    ingest,
    init,
    mitiq_executor,
    plan,
    run,
    status,
    sweep,
)
from efrps_hw.backends.remote.jobs import JobError
from efrps_hw.campaign.status import Status
from efrps_hw.errors import InputError
from efrps_hw.exchange.export import Export
from efrps_hw.exchange.ingest import Ingested
from efrps_hw.experiment.experiment import Experiment
from efrps_hw.hamiltonians.convert import as_pauli_sum
from efrps_hw.hamiltonians.readers import read_hamiltonian
from efrps_hw.models.pauli import PauliSum
from efrps_hw.planning.plan import Plan, PlannedPoint, PlannedTemperature
from efrps_hw.report.drawing import Drawing
from efrps_hw.report.results import Results
from efrps_hw.sweeps.plan import SweepPlan
from efrps_hw.sweeps.results import SweepResults
from efrps_hw.thermo.canonical import CanonicalPoint
from efrps_hw.thermo.check import Check
from efrps_hw.thermo.microcanonical import Point
