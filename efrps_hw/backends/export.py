"""Circuits that run elsewhere: a backend whose results arrive later, from files."""

from efrps_hw.backends.backend import Backend, TaskResult, Work
from efrps_hw.compile.dialects import DIALECTS, Dialect
from efrps_hw.devices.device import JobLimits

# These vendors run a job's circuits with equal shots.
_EQUAL_SHOTS = ("ibm", "braket")


class Exporter(Backend):
    """Its gates and limits are those of its dialect."""

    name, selectable, paid = "export", False, False
    needs_shots = unknown_noise = deferred = True

    @property
    def dialect(self) -> Dialect:
        """The vendor's format."""
        return DIALECTS[str(self.options.dialect)]

    @property
    def gate(self) -> str:
        return self.dialect.gate

    @property
    def own_limits(self) -> JobLimits:
        return self.dialect.limits

    @property
    def equal_shots(self) -> bool:
        return self.dialect.name in _EQUAL_SHOTS

    def run(self, work: Work) -> list[TaskResult]:
        """Nothing comes back until it is ingested."""
        return []
