"""Google's engine: its virtual processors, or with a project the real service."""

from collections.abc import Iterator

from efrps_hw.backends.backend import TaskResult, Work
from efrps_hw.backends.kinds import CircuitBackend
from efrps_hw.backends.remote.google import GoogleService
from efrps_hw.backends.sampler import run_on
from efrps_hw.errors import InputError
from efrps_hw.measurement.circuits import random_for
from efrps_hw.planning.summary import Planned


class Google(CircuitBackend):
    """Each circuit is one job."""

    name, needs_shots, takes_project, default_device = "google", True, True, "willow_pink"

    def require_runnable(self, planned: Planned) -> None:
        if not (planned.request.device and planned.request.device.processor):
            raise InputError(
                "backend.device: Google's engine runs its own devices alone; use willow_pink, "
                "weber or rainbow."
            )

    def run(self, work: Work) -> Iterator[TaskResult]:
        from efrps_hw.backends.google_engine import open_engine

        options, device = self.options, self.options.device
        assert device is not None and device.processor is not None
        seed = int(random_for(work.circuits.fingerprint).integers(2**31))
        patches = [copy.target.qubits for copy in work.circuits.copies]
        engine = open_engine(
            device, project=options.project, noise=options.noise, seed=seed, patches=patches
        )
        processor = engine.get_processor(device.processor)
        service = GoogleService(engine, processor, device.processor, paid=self.paid)
        return run_on(service, self, work)
