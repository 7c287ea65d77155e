"""Circuits that run elsewhere: a backend whose results arrive later, from files."""

from efrps_hw.backends.backend import TaskResult, Work
from efrps_hw.backends.kinds import CircuitBackend
from efrps_hw.compile.dialects import DIALECTS, Dialect, implied_dialect
from efrps_hw.devices.device import JobLimits


class Exporter(CircuitBackend):
    """Its gates are those of its dialect, and so are its limits unless the device has a vendor."""

    name, selectable, paid = "export", False, False
    needs_shots = unknown_noise = deferred = True

    @property
    def dialect(self) -> Dialect:
        """The format of the files."""
        return DIALECTS[str(self.options.dialect)]

    @property
    def _vendor(self) -> Dialect:
        """The dialect whose terms hold: a portable file still runs on the device's own service."""
        return implied_dialect(self.options.device) or self.dialect

    @property
    def gate(self) -> str:
        return self.dialect.gate

    @property
    def own_limits(self) -> JobLimits:
        return self._vendor.limits_on(self.options.device)

    @property
    def equal_shots(self) -> bool:
        return self._vendor.equal_shots and self.limits.job_circuits != 1

    def run(self, work: Work) -> list[TaskResult]:
        """Nothing comes back until it is ingested."""
        return []
