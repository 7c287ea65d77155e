"""The ways from data to thermodynamics; one file or folder for each."""

from typing import Any

from efrps_hw.thermo.estimators.fit.fit import Fit
from efrps_hw.thermo.estimators.fourier_sum import FourierSum

# By the name in `ensemble.estimator`. With "kl", the signal has a further series that the sum uses.
ESTIMATORS: dict[str, Any] = {"k": FourierSum, "kl": FourierSum, "fit": Fit}
DEFAULT_ESTIMATOR = "k"
