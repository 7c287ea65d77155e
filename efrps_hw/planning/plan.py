"""A plan as its user gets it: what runs, what it costs, and what errors to expect."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, cast

from efrps_hw import allowances
from efrps_hw.errors import printable
from efrps_hw.progress import roughly
from efrps_hw.sheets import Sheet, Tabular, frame, size, temperature_of
from efrps_hw.thermo.informative import symbol

if TYPE_CHECKING:
    import pandas

_SHOWN_QUBITS = 20


@dataclass(frozen=True)
class PlannedPoint:
    """The forecast at one point.

    `share` is the share of all states in the window. `uncertainty` is the factor by which the
    forecast errors may be off; it grows in the tails of the spectrum. For the fit, an interval is
    about four errors wide, and a gain is its width without data over its width with them.
    """

    energy: float
    tau: float
    share: float
    entropy_error: float
    beta_error: float
    entropy_bias: float
    beta_bias: float
    uncertainty: float
    entropy_gain: float | None = None
    beta_gain: float | None = None


@dataclass(frozen=True)
class PlannedTemperature:
    """The forecast at one canonical point: a standard error for each quantity.

    Where it is not `reachable`, expect the result to be `unresolved`. `observables` maps each name
    to its `error` and `gain`. Only the fit has gains, as in `PlannedPoint`. `uninformative` names
    the quantities whose bar is expected to be too long to say anything.
    """

    beta: float
    tau: float
    log_z_error: float
    energy_error: float
    entropy_error: float
    heat_capacity_error: float
    reachable: bool
    log_z_gain: float | None = None
    energy_gain: float | None = None
    entropy_gain: float | None = None
    heat_capacity_gain: float | None = None
    observables: dict[str, dict[str, float | None]] = field(default_factory=dict, hash=False)
    uninformative: list[str] = field(default_factory=list, hash=False)


@dataclass(frozen=True)
class Plan(Tabular):
    """What an experiment will run. `shots` is 0 where simulators give exact values.

    `fidelity` is the share of the signal that the deepest circuit is expected to keep.
    `seconds` is the device's running time, without queueing. `canonical` forecasts the
    temperatures that were asked for, and `coldest_temperature` is the lowest that the budget
    reaches at all. `coldest` gives for each quantity an `error`, and the lowest `temperature` at
    which the estimator has it. `moments` is the number of exact moments that the fit uses, and
    `formula` is the Hamiltonian. With several copies, `patches` has the qubits of each; gates and
    depth are then those of one. `simulation_seconds` is the time to simulate the circuits on one
    core; only `plan` finds it, and a campaign does not keep it. What does not apply is None.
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
    moments: int | None = None
    coldest: dict[str, dict[str, float | None]] = field(default_factory=dict, hash=False)
    formula: str | None = None
    patches: tuple[tuple[int, ...], ...] = ()
    simulation_seconds: float | None = field(default=None, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The plan as JSON data."""
        return {"format": 1, **with_lists(asdict(self))}

    def to_frame(self, table: str = "points") -> pandas.DataFrame:
        """The forecast of `"points"` or of `"canonical"`, with a row for each point."""
        canonical = [{"temperature": temperature_of(p.beta), **asdict(p)} for p in self.canonical]
        for row in canonical:
            row["uninformative"] = ", ".join(cast(list[str], row["uninformative"]))
            observables: Any = row.pop("observables")
            row |= {
                f"observable_{k}:{n}": v for n, own in observables.items() for k, v in own.items()
            }
        return frame({"points": [asdict(p) for p in self.points], "canonical": canonical}, table)

    def sheets(self) -> list[Sheet]:
        """The costs, and the errors to expect."""
        found = [cost_sheet(self), _energy_sheet(self.points, biases=self.moments is None)]
        found += [_temperature_sheet(self.canonical)] * bool(self.canonical)
        return found + [_interval_sheet(self)] * (self.moments is not None)

    def remarks(self) -> list[str]:
        """Its notes and warnings."""
        return [*(f"Note: {n}" for n in self.notes), *(f"Warning: {w}" for w in self.warnings)]

    def __repr__(self) -> str:
        cost = f", {self.circuits:,} circuits, {self.shots:,} shots" * bool(self.circuits)
        points = len(self.points) + len(self.canonical)
        return f"<Plan on {self.backend}: {points} points{cost}, {len(self.warnings)} warnings>"


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.1f} {unit}"
    return f"{seconds:.3g} s"


def cost_sheet(plan: Plan) -> Sheet:
    """What runs and what it costs."""
    rows = [("Hamiltonian", plan.formula)] if plan.formula else []
    rows.append(("Backend", plan.backend))
    if plan.device:
        qubits = ", ".join(map(str, plan.qubits[:_SHOWN_QUBITS]))
        more = ", …" * (len(plan.qubits) > _SHOWN_QUBITS)
        rows.append(("Device", f"{plan.device}, qubits {qubits}{more}"))
    if plan.patches:
        rows.append(("Copies", f"{len(plan.patches)} side by side; those qubits are the first's"))
    if plan.states:
        rows.append(("States", f"{plan.samples} {plan.states}"))
    if plan.time_step:
        rows.append(("Times", f"0 to {plan.max_time:.4g}, {plan.time_step:.4g} apart"))
    if plan.protocol:
        deepest = f"{plan.max_two_qubit_gates:,} two-qubit gates in {plan.max_depth:,} layers"
        rows += [
            ("Protocol", f"{plan.protocol}, Trotter order {plan.order}, step {plan.step:.4g}"),
            ("Mitigation", ", ".join(plan.methods) or "none"),
            ("Circuits", f"{plan.circuits:,}"),
            ("Shots", f"{plan.shots:,}" if plan.shots else "none: exact expectation values"),
            ("Deepest circuit", deepest),
        ]
    if plan.fidelity is not None:
        rows.append(("Its expected fidelity", f"{plan.fidelity:.2g}"))
    if plan.seconds:
        rows.append(("Device time", _duration(plan.seconds)))
    if plan.simulation_seconds:
        rows.append(("Simulation time", f"about {roughly(plan.simulation_seconds)} on one core"))
    if plan.money is not None:
        rows.append(("Money", f"{plan.money:,.2f} {plan.currency}"))
    if plan.coldest_temperature is not None:
        known = f", with Z to {allowances.LARGEST_ERROR_OF_Z:.0%}" * (plan.moments is not None)
        rows.append(("Coldest temperature", f"about {plan.coldest_temperature:.3g}{known}"))
    for name, own in plan.coldest.items():
        reach = (
            f"down to about {own['temperature']:g}" if own["temperature"] else "at no temperature"
        )
        rows.append((f"{printable(symbol(name))} to ± {own['error']:g}", reach))
    return Sheet("Plan", (), rows)


def _energy_sheet(points: tuple[PlannedPoint, ...], *, biases: bool) -> Sheet:
    """The errors of the fit hold its `biases`, which then get no columns."""
    names = {"share of states": "share", "S error": "entropy_error", "beta error": "beta_error"}
    names |= {"S bias": "entropy_bias", "beta bias": "beta_bias"} if biases else {}
    rows = [
        [
            *(f"{value:g}" for value in (p.energy, p.tau)),
            *(size(getattr(p, name)) for name in names.values()),
            f"{p.uncertainty:.3g}",
        ]
        for p in points
    ]
    return Sheet("Forecast", ["energy", "tau", *names, "good to a factor"], rows)


def _within_reach(point: PlannedTemperature) -> str:
    if point.reachable and point.uninformative:
        return f"not {', '.join(printable(symbol(name)) for name in point.uninformative)}"
    return "yes" if point.reachable else "no"


def _temperature_sheet(points: tuple[PlannedTemperature, ...]) -> Sheet:
    header = ["T", "beta", "tau", "E error", "S error", "C error", "ln Z error", "within reach"]
    rows = [
        [
            *(f"{value:.4g}" for value in (temperature_of(p.beta), p.beta, p.tau)),
            *map(size, (p.energy_error, p.entropy_error, p.heat_capacity_error, p.log_z_error)),
            _within_reach(p),
        ]
        for p in points
    ]
    return Sheet("Forecast by temperature", header, rows)


def _interval_sheet(plan: Plan) -> Sheet:
    """Each interval of the fit: at the temperatures, or else at the energies."""

    def cells(error: float | None, gain: float | None) -> list[str]:
        return [size(None if error is None or gain is None else 4 * error), size(gain)]

    names = (
        {"E": "energy", "S": "entropy", "C": "heat_capacity"}
        if plan.canonical
        else {"S": "entropy", "beta": "beta"}
    )
    observables, rows = plan.canonical[0].observables if plan.canonical else {}, []
    for p in plan.canonical or plan.points:
        row = [f"{temperature_of(p.beta) if isinstance(p, PlannedTemperature) else p.energy:.4g}"]
        for name in names.values():
            row += cells(getattr(p, f"{name}_error"), getattr(p, f"{name}_gain"))
        rows.append(
            row + [c for own in getattr(p, "observables", {}).values() for c in cells(**own)]
        )
    header = [text for name in (*names, *observables) for text in (f"{name} width", "gain")]
    title = f"Intervals of the fit, and gains over {plan.moments} moments and the bounds alone"
    return Sheet(title, ["T" if plan.canonical else "energy", *header], rows)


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
    fields["patches"] = tuple(map(tuple, data.get("patches", ())))
    del fields["format"]
    return Plan(**fields)
