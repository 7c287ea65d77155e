"""Where a campaign's data come from; one file for each backend."""

from efrps_hw.backends.backend import Backend
from efrps_hw.backends.chebyshev import Chebyshev
from efrps_hw.backends.exact import Exact
from efrps_hw.backends.export import Exporter
from efrps_hw.backends.google import Google
from efrps_hw.backends.mps import Mps
from efrps_hw.backends.qsim import Qsim
from efrps_hw.backends.sampler import Sampler

BACKENDS: dict[str, type[Backend]] = {
    backend.name: backend for backend in (Qsim, Google, Chebyshev, Exact, Mps, Exporter, Sampler)
}
DEFAULT_BACKEND = Qsim.name
