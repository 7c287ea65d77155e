"""A campaign: an open store, read as the experiment, the plan and the circuits that it holds."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from efrps_hw.backends import BACKENDS
from efrps_hw.backends.backend import Backend
from efrps_hw.campaign.store import Store
from efrps_hw.compile.compiler import Target
from efrps_hw.errors import printable
from efrps_hw.experiment.experiment import Experiment, from_stored
from efrps_hw.experiment.planned import request_for
from efrps_hw.measurement.circuits import Circuits
from efrps_hw.measurement.copies.packed import circuits_of
from efrps_hw.measurement.layout import Layout
from efrps_hw.measurement.measured import Measured
from efrps_hw.measurement.request import Request
from efrps_hw.measurement.ways import workload_of
from efrps_hw.measurement.workload import Workload


class Campaign:
    """The experiment and the backend are the stored ones, unless a command brings its own."""

    def __init__(
        self, store: Store, experiment: Experiment | None = None, backend: Backend | None = None
    ) -> None:
        self.store = store
        self.experiment = experiment or from_stored(store.experiment)
        origin = store.origin
        options = replace(self.experiment.options, dialect=origin.dialect)
        self.backend = backend or BACKENDS[origin.backend].of(options)
        self.notices: list[str] = []  # warnings about this command alone

    @property
    def cautions(self) -> list[str]:
        """What the results must say about paying."""
        found = [*self.notices, *self.store.cautions]
        if lost := [job for job in self.store.all_jobs() if job.written_off]:
            found.append(
                f"{len(lost):,} job(s) of {sum(job.shots for job in lost):,} shots may have been "
                f"billed and gave no counts ({printable(lost[0].reason)}). They count against the "
                f"cap, so {sum(self.store.forgone.values()):,} planned shots are left out; raise "
                "the budget to add shots."
            )
        return found

    @cached_property
    def request(self) -> Request:
        """The planner's request, with the gate and the qubits that the campaign has."""
        request, origin = request_for(self.experiment, self.backend), self.store.origin
        return replace(request, target=Target(origin.gate, request.device, origin.qubits))

    @property
    def layout(self) -> Layout:
        """The design's channels and columns."""
        return Layout(self.experiment.problem, self.store.design)

    @cached_property
    def circuits(self) -> Circuits:
        """The campaign's circuits."""
        return circuits_of(self.layout, self.request.target, self.store.fingerprint)

    def measured(self) -> Measured:
        """The signal or the spectrum, computed anew from the store."""
        return self.backend.measured(self.store, self.request)

    def workload(self) -> Workload:
        """The variances and costs of the channels that have circuits."""
        whole = workload_of(self.request, self.store.design, self.store.cost)
        return replace(whole, measured=np.array(self.store.measured_channels))
