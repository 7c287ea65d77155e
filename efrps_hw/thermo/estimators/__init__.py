"""The ways from data to thermodynamics; one file for each."""

from collections.abc import Callable

from efrps_hw.thermo.estimators.estimator import Estimator
from efrps_hw.thermo.estimators.fourier_sum import FourierSum
from efrps_hw.thermo.estimators.level_sum import LevelSum
from efrps_hw.thermo.facts import Facts
from efrps_hw.thermo.signal import Signal
from efrps_hw.thermo.traces import Levels

# By the name in `ensemble.estimator`. With "kl", the signal has a further series that the sum uses.
ESTIMATORS: dict[str, Callable[[Signal, Facts], Estimator]] = {"k": FourierSum, "kl": FourierSum}
DEFAULT_ESTIMATOR = "k"


def estimator_for(data: Signal | Levels, facts: Facts, name: str = DEFAULT_ESTIMATOR) -> Estimator:
    """The named estimator for a signal. A known spectrum needs none but a sum."""
    return LevelSum(data, facts) if isinstance(data, Levels) else ESTIMATORS[name](data, facts)
