"""The user's own Cirq sampler."""

from collections.abc import Iterator

from efrps_hw.backends.backend import Backend, TaskResult, Work
from efrps_hw.compile.to_cirq import MEASUREMENT_KEY, count_outcomes, to_cirq


class Sampler(Backend):
    """It runs the compiled circuits one by one."""

    name, selectable, needs_shots, unknown_noise = "sampler", False, True, True

    def run(self, work: Work) -> Iterator[TaskResult]:
        for planned in work.progress.track(work.missing, len(work.missing), "Circuits"):
            circuit, _ = work.circuits.build(planned.id, planned.label)
            result = self.options.sampler.run(
                to_cirq(circuit, self.options.device), repetitions=planned.planned - planned.shots
            )
            counts = count_outcomes(result.measurements[MEASUREMENT_KEY])
            yield TaskResult(counts=[(planned.id, sum(counts.values()), counts)])
