"""A plan as its user gets it: what runs, what it costs, and what errors to expect."""

from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True)
class PlannedPoint:
    """The forecast at one point.

    `share` is the share of all states in the window. `uncertainty` is the factor by which the
    forecast errors may be off; it grows in the tails of the spectrum.
    """

    energy: float
    tau: float
    share: float
    entropy_error: float
    beta_error: float
    entropy_bias: float
    beta_bias: float
    uncertainty: float


@dataclass(frozen=True)
class PlannedTemperature:
    """The forecast at one canonical point: a standard error for each quantity.

    Where it is not `reachable`, expect the result to be `unresolved`.
    """

    beta: float
    tau: float
    log_z_error: float
    energy_error: float
    entropy_error: float
    heat_capacity_error: float
    reachable: bool


@dataclass(frozen=True)
class Plan:
    """What an experiment will run. `shots` is 0 where simulators give exact values.

    `fidelity` is the share of the signal that the deepest circuit is expected to keep.
    `seconds` is the device's running time, without queueing. `canonical` forecasts the
    temperatures that were asked for, and `coldest_temperature` is the lowest that the budget
    reaches. What does not apply is None.
    """

    backend: str
    points: tuple[PlannedPoint, ...]
    states: str | None = None
    samples: int | None = None
    time_step: float | None = None
    max_time: float | None = None
    protocol: str | None = None
    order: int | None = None
    step: float | None = None
    device: str | None = None
    qubits: tuple[int, ...] = ()
    methods: tuple[str, ...] = ()
    circuits: int = 0
    shots: int = 0
    max_two_qubit_gates: int = 0
    max_depth: int = 0
    fidelity: float | None = None
    seconds: float | None = None
    money: float | None = None
    currency: str | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    canonical: tuple[PlannedTemperature, ...] = ()
    coldest_temperature: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """The plan as JSON data."""
        return {"format": 1, **with_lists(asdict(self))}


def with_lists(fields: dict[str, Any]) -> dict[str, Any]:
    """A frozen record's fields as JSON data."""
    return {k: list(value) if isinstance(value, tuple) else value for k, value in fields.items()}


def with_tuples(data: dict[str, Any]) -> dict[str, Any]:
    """JSON data as a frozen record's fields."""
    return {key: tuple(value) if isinstance(value, list) else value for key, value in data.items()}


def plan_from_dict(data: dict[str, Any]) -> Plan:
    """The inverse of `Plan.to_dict`."""
    fields = with_tuples(data)
    fields["points"] = tuple(PlannedPoint(**point) for point in data["points"])
    fields["canonical"] = tuple(PlannedTemperature(**point) for point in data.get("canonical", ()))
    del fields["format"]
    return Plan(**fields)
