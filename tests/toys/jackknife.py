"""An estimator that takes its error bars from leaving out one state at a time."""

from dataclasses import replace

import numpy as np

from efrps_hw.thermo.estimators.estimator import Estimator, Judged
from efrps_hw.thermo.estimators.fourier_sum import FourierSum
from efrps_hw.thermo.sample import Sample


class Jackknife(Estimator):
    def __init__(self, signal, facts):
        values = signal.sample.values
        parts = [values, *(np.delete(values, state, axis=0) for state in range(len(values)))]
        self.whole, *self.rest = (
            FourierSum(replace(signal, sample=Sample(part)), facts) for part in parts
        )

    def _judged(self, estimate, name):
        point, causes = estimate(self.whole)
        others = [getattr(estimate(each).point, name) for each in self.rest]
        error = float(np.std(others) * np.sqrt(len(others) - 1))
        return Judged(replace(point, **{f"{name}_error": error}), causes)

    def at_energy(self, energy, window, *, cumulative=True):
        return self._judged(lambda e: e.at_energy(energy, window, cumulative=cumulative), "entropy")

    def at_temperature(self, beta, tau):
        return self._judged(lambda e: e.at_temperature(beta, tau), "log_z")
