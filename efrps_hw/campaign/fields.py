"""The typed values that a store keeps beside its circuits and arrays, each as JSON under a key."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any, Generic, TypeVar

from efrps_hw.measurement.design import Design, FurtherCopy
from efrps_hw.mitigation.plan import MitigationPlan
from efrps_hw.planning.plan import Plan, plan_from_dict, with_tuples

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Origin:
    """Where a campaign's data come from, and the gate and qubits that its circuits use."""

    backend: str
    dialect: str | None
    gate: str
    qubits: tuple[int, ...]


def _read_origin(data: dict[str, Any]) -> Origin:
    target = data["target"]
    return Origin(data["mode"], data["dialect"], target["gate"], tuple(target["qubits"]))


def _write_origin(origin: Origin) -> dict[str, Any]:
    target = {"gate": origin.gate, "qubits": origin.qubits}
    return {"mode": origin.backend, "dialect": origin.dialect, "target": target}


def _read_design(data: dict[str, Any]) -> Design:
    """Format 1 had no revision and no options, and another word for the mitigation."""
    mitigation = MitigationPlan(**with_tuples(data.pop("overheads", None) or data["mitigation"]))
    options = with_tuples(data.get("options", {}))
    copies = tuple(FurtherCopy(tuple(q), with_tuples(own)) for q, own in data.get("copies", ()))
    fields = {"revision": 1, **data, "mitigation": mitigation, "options": options, "copies": copies}
    return Design(**fields, equal_steps=isinstance(data["stride"], int))


def _write_design(design: Design) -> dict[str, Any]:
    data = asdict(design) | {"stride": design.stored_stride}
    del data["equal_steps"]
    return data


@dataclass(frozen=True)
class Field(Generic[_Value]):
    """One value, which is read from the database on each use."""

    key: str
    default: Any = None
    read: Callable[[Any], _Value] = lambda data: data
    write: Callable[[_Value], Any] = lambda value: value

    def __get__(self, store: Fields, owner: type) -> _Value:
        return self.read(store.get(self.key, self.default))

    def __set__(self, store: Fields, value: _Value) -> None:
        store.set(self.key, self.write(value))


class Fields(ABC):
    """The keys are part of the format."""

    experiment: Field[dict[str, Any]] = Field("experiment")  # see `to_stored`
    origin: Field[Origin] = Field("route", None, _read_origin, _write_origin)
    identity: Field[str | None] = Field("identity")  # see `Backend.identity`
    cautions: Field[tuple[str, ...]] = Field("cautions", (), tuple)  # format 2's, of paying twice
    versions: Field[dict[str, str]] = Field("versions")
    plan: Field[Plan] = Field("plan", None, plan_from_dict, Plan.to_dict)
    design: Field[Design] = Field("design", None, _read_design, _write_design)  # `exact` has none
    cost: Field[dict[str, Any] | None] = Field("cost")  # see `CircuitCost.figures`
    fingerprint: Field[str | None] = Field("fingerprint")
    sampled: Field[bool] = Field("sampled")  # False where circuits give exact values
    measured_channels: Field[list[int] | None] = Field("kept")  # None where there are no circuits
    rounding: Field[float | None] = Field("rounding")
    forgone: Field[dict[str, int]] = Field("forgone", {})  # by circuit; see `PlannedCircuit`
    # By circuit, the signed factor of each of several copies.
    factors: Field[dict[str, list[float]]] = Field("factors", {})
    rounds: Field[int] = Field("rounds", 0)
    last_miss: Field[float | None] = Field("last_miss")  # see `aims.next_shots`
    overhead_money: Field[float] = Field("overhead_money", 0.0)  # the pilot, and circuits resent
    overhead_seconds: Field[float] = Field("overhead_seconds", 0.0)  # the pilot, and past jobs

    # Of exports: how many, and how many batches; the latest's dialect, batches and shots.
    exports: Field[int] = Field("exports", 0)
    batch_count: Field[int] = Field("batches", 0)
    last_dialect: Field[str | None] = Field("dialect")
    listed_batches: Field[tuple[str, ...]] = Field("listed", (), tuple)
    listed_shots: Field[int | None] = Field("listed_shots")
    # Of results: how many files; the bit orders used, and those that a check circuit confirmed.
    result_files: Field[int] = Field("files", 0)
    bit_orders: Field[tuple[str, ...]] = Field("formats", (), tuple, sorted)
    confirmed_orders: Field[tuple[str, ...]] = Field("confirmed", (), tuple, sorted)
    readings: Field[dict[str, Any]] = Field("readings", {})  # by order; see `bit_order.Reading`

    @abstractmethod
    def get(self, key: str, default: Any = None) -> Any:
        """A stored JSON value."""

    @abstractmethod
    def set(self, key: str, value: object) -> None:
        """Store a JSON value."""

    def batch(self, name: str) -> list[str]:
        """The ids of an exported batch's circuits, in order."""
        return self.get(name, [])

    def note_batch(self, name: str, circuits: list[str]) -> None:
        """Remember a batch's order, by which its results may come back."""
        self.set(name, circuits)
