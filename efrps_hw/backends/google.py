"""Google's engine: its virtual processors, or with a project the real service."""

from collections.abc import Iterator

from efrps_hw.backends.backend import Backend, TaskResult, Work
from efrps_hw.errors import InputError
from efrps_hw.planning.circuits import random_for
from efrps_hw.planning.request import Design, Request


class Google(Backend):
    """Each circuit is one job."""

    name, needs_shots, takes_project, default_device = "google", True, True, "willow_pink"

    def require_runnable(self, design: Design, request: Request) -> None:
        if not (request.device and request.device.processor):
            raise InputError(
                "backend.device: Google's engine runs its own devices alone; use willow_pink, "
                "weber or rainbow."
            )

    def run(self, work: Work) -> Iterator[TaskResult]:
        from efrps_hw.backends.google_engine import Job, open_engine, run_jobs

        options, circuits, journal = self.options, work.circuits, work.journal
        assert options.device is not None
        seed = int(random_for(circuits.fingerprint).integers(2**31))
        engine = open_engine(
            options.device, project=options.project, noise=options.noise, seed=seed
        )
        keyed = {f"{c.id}-{c.shots}-{c.planned}": c for c in work.missing}
        jobs = (
            Job(key, circuits.build(c.id, c.label)[0], c.planned - c.shots)
            for key, c in keyed.items()
        )
        answers = run_jobs(
            engine, options.device, jobs, known=journal.jobs(), submitted=journal.note_job
        )
        for key, counts in work.progress.track(answers, len(keyed), "Circuits"):
            yield TaskResult(counts=[(keyed[key].id, sum(counts.values()), counts)])
