"""A backend that multiplies dense matrices, and loses a fifth of every signal."""

import numpy as np
from reference import outcome_probabilities

from efrps_hw.backends.backend import TaskResult
from efrps_hw.backends.kinds import CircuitBackend


class Leaky(CircuitBackend):
    name, needs_shots = "leaky", True

    def run(self, work):
        random = np.random.default_rng(0)
        for planned in work.missing:
            circuit, _ = work.circuits.build(planned.id, planned.label)
            ideal, shots = outcome_probabilities(circuit), planned.planned - planned.shots
            counts = random.multinomial(shots, 0.8 * ideal + 0.2 / len(ideal))
            yield TaskResult(counts=[(planned.id, shots, dict(enumerate(counts.tolist())))])
