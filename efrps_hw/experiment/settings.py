"""The keys of an experiment file, other than `[model]`, and the wording of their faults."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any, Literal, get_args

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from efrps_hw import limits
from efrps_hw.backends import BACKENDS, DEFAULT_BACKEND
from efrps_hw.errors import InputError, shown, suggest
from efrps_hw.experiment.ranges import with_ranges
from efrps_hw.forecast.moments import MOST_MOMENTS
from efrps_hw.measurement.request import THERMAL_QUANTITIES
from efrps_hw.mitigation import METHODS
from efrps_hw.protocols import PROTOCOLS
from efrps_hw.protocols.trotter import ORDERS
from efrps_hw.states import STATES
from efrps_hw.thermo.estimators import DEFAULT_ESTIMATOR, ESTIMATORS

_TAKE_RANGES = ("energy", "energy_per_site", "tau", "beta", "temperature")


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return list(value) if isinstance(value, tuple | range) else value


def _whole(value: Any) -> Any:
    value = _plain(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _listed(value: Any) -> Any:
    value = _plain(value)
    return value if isinstance(value, list) else [value]


def _copies(value: Any) -> Any:
    value = _word(_whole(value))
    if value not in (None, "auto") and not (type(value) is int and 0 < value <= limits.MAX_COPIES):
        raise ValueError(f'a whole number from 1 to {limits.MAX_COPIES}, or "auto"')
    return value


def _word(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _automatic(value: Any) -> Any:
    return None if _word(value) == "auto" else _word(value)


def _one_of(names: Callable[[], Iterable[str]]) -> AfterValidator:
    """A name from a registry, which may have grown since this module was imported."""

    def check(value: str | None) -> str | None:
        known = list(names())
        if value is not None and value not in known:
            raise ValueError(", ".join(map(repr, known[:-1])) + f" or {known[-1]!r}")
        return value

    return AfterValidator(check)


Word, Auto, Many = BeforeValidator(_word), BeforeValidator(_automatic), BeforeValidator(_listed)
Number = Annotated[float, Field(allow_inf_nan=False, ge=-1e30, le=1e30), BeforeValidator(_plain)]
Positive = Annotated[float, Field(allow_inf_nan=False, ge=1e-30, le=1e30), BeforeValidator(_plain)]
Whole = Annotated[int, BeforeValidator(_whole)]
Numbers = Annotated[list[Number], Field(min_length=1), Many]
Terms = Annotated[list[str], Field(min_length=1), Many]
Method = Annotated[str, _one_of(METHODS.keys), Word]
BackendName = Annotated[
    str, _one_of(lambda: (n for n, b in BACKENDS.items() if b.selectable)), Word
]


class Table(BaseModel):
    """A table whose keys are all known and whose values have the right type."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)


class Ensemble(Table):
    """`[ensemble]`."""

    energy: Numbers | None = None
    energy_per_site: Numbers | None = None
    tau: Annotated[list[Positive], Field(min_length=1), Many] | None = None
    beta: Numbers | None = None
    temperature: Numbers | None = None  # `parse_settings` moves these into `beta`
    window: Annotated[Literal["gaussian", "rectangle", "kaiser"], Word] = "gaussian"
    sharpness: Annotated[Positive, Field(ge=1, le=1000)] | None = None
    alpha: Annotated[Positive, Field(le=50)] | None = None
    estimator: Annotated[str, _one_of(ESTIMATORS.keys), Word] = DEFAULT_ESTIMATOR
    moments: Annotated[Whole, Field(ge=0, le=MOST_MOMENTS)] | None = None
    correlation: Annotated[list[Numbers], Many] | None = None
    filtered_state: bool = False
    per_site: bool | None = None


class FilterTable(Table):
    """One of `[[filters]]`."""

    operator: Terms
    value: Number
    width: Positive | None = None
    qubits: Annotated[list[Annotated[Whole, Field(ge=0)]], Field(min_length=1), Many] | None = None


class States(Table):
    """`[states]`."""

    kind: Annotated[str | None, _one_of(STATES.keys), Auto] = None
    samples: Annotated[Annotated[Whole, Field(ge=1, le=limits.MAX_STATES)] | None, Auto] = None
    levels: Annotated[Whole, Field(ge=2, le=2**31)] | None = None


class Evolution(Table):
    """`[evolution]`."""

    protocol: Annotated[str | None, _one_of(PROTOCOLS.keys), Auto] = None
    order: Annotated[Whole | None, Auto] = None
    step: Annotated[Positive | None, Auto] = None
    time_step: Annotated[Positive | None, Auto] = None
    max_time: Annotated[Positive | None, Auto] = None


class BackendTable(Table):
    """`[backend]`."""

    kind: BackendName = DEFAULT_BACKEND
    device: str | None = None
    noise: bool = True
    qubits: Annotated[list[Whole | Annotated[list[Whole], Many]], Many] | None = None
    copies: Annotated[int | Literal["auto"] | None, BeforeValidator(_copies)] = None
    project: Annotated[str, Field(min_length=1)] | None = None
    threads: Annotated[Whole, Field(ge=1, le=4096)] | None = None
    precision: Annotated[Literal["single", "double"] | None, Auto] = None
    bond_dimension: Annotated[Annotated[Whole, Field(ge=4, le=2048)] | None, Auto] = None


class BudgetTable(Table):
    """`[budget]`."""

    shots: Annotated[Whole, Field(ge=1, le=limits.MAX_SHOTS)] | None = None
    money: Positive | None = None
    seconds: Positive | None = None
    entropy_error: Positive | None = None
    beta_error: Positive | None = None
    thermal_errors: Annotated[dict[str, Positive], Field(min_length=1)] | None = None
    pilot: Annotated[Number, Field(ge=0, le=0.25)] | None = None


class Mitigation(Table):
    """`[mitigation]`."""

    methods: Annotated[Annotated[list[Method], Many] | None, Auto] = None
    scales: Annotated[list[Annotated[Whole, Field(ge=1, le=99)]], Many] = [1, 3, 5]
    extrapolation: Annotated[Literal["richardson", "linear"], Word] = "richardson"
    instances: Annotated[Whole, Field(ge=1, le=10_000)] | None = None


class Settings(Table):
    """The whole file."""

    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 0
    ensemble: Ensemble = Ensemble()
    observables: dict[str, Terms] = {}
    filters: Annotated[list[FilterTable], Many] = []
    states: States = States()
    evolution: Evolution = Evolution()
    backend: BackendTable = BackendTable()
    budget: BudgetTable = BudgetTable()
    mitigation: Mitigation = Mitigation()


def lower_keys(table: Any, where: str = "") -> Any:
    """A table, or a list of tables, with its own keys in lower case."""
    if isinstance(table, list):
        return [lower_keys(item, where) if isinstance(item, Mapping) else item for item in table]
    if not isinstance(table, Mapping):
        return table
    lowered: dict[str, Any] = {}
    for key, value in table.items():
        if _word(str(key)) in lowered:
            raise InputError(f"{where}{key}: the key appears twice, in two letter cases; keep one.")
        lowered[_word(str(key))] = value
    return lowered


def parse_settings(data: Mapping[str, Any]) -> Settings:
    """Validate everything but `[model]`, and report the first fault."""
    tables = {k: v if k == "observables" else lower_keys(v, f"{k}.") for k, v in data.items()}
    if isinstance(ensemble := tables.get("ensemble"), Mapping):
        tables["ensemble"] = {
            key: with_ranges(value, f"ensemble.{key}") if key in _TAKE_RANGES else value
            for key, value in ensemble.items()
        }
    try:
        settings = Settings.model_validate(tables)
    except ValidationError as error:
        faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        raise InputError(_message(faults[0])) from None
    for broken, message in _joint_rules(settings):
        if broken:
            raise InputError(message + "." * (not message.endswith("?")))
    if temperatures := settings.ensemble.temperature:
        beta = [*(settings.ensemble.beta or ()), *(1 / value for value in temperatures)]
        ensemble = settings.ensemble.model_copy(update={"beta": beta, "temperature": None})
        return settings.model_copy(update={"ensemble": ensemble})
    return settings


def _joint_rules(settings: Settings) -> list[tuple[object, str]]:
    """For each rule that joins several keys: whether it is broken, and the message."""
    ensemble, backend, evolution = settings.ensemble, settings.backend, settings.evolution
    scales, gaussian = settings.mitigation.scales, ensemble.window == "gaussian"
    kind, states = BACKENDS[backend.kind], STATES.get(settings.states.kind or "")
    return [
        (
            ensemble.energy and ensemble.energy_per_site,
            "ensemble: both energy and energy_per_site are given; keep one",
        ),
        (
            any(abs(value) < 1e-30 for value in ensemble.temperature or ()),
            "ensemble.temperature: 0 is not allowed, since beta is its inverse; use a value above "
            "or below it",
        ),
        (
            evolution.order not in (None, *ORDERS),
            f"evolution.order: {evolution.order} is not allowed; use 1, 2 or 4",
        ),
        (
            ensemble.sharpness and ensemble.window != "rectangle",
            'ensemble.sharpness belongs to window = "rectangle"; remove it',
        ),
        (
            ensemble.alpha and ensemble.window != "kaiser",
            'ensemble.alpha belongs to window = "kaiser"; remove it',
        ),
        (
            ensemble.estimator == "kl" and not gaussian,
            "ensemble.estimator: 'kl' holds for the Gaussian window alone; use 'k'",
        ),
        (
            settings.budget.thermal_errors and not (ensemble.beta or ensemble.temperature),
            "budget.thermal_errors needs temperatures; add ensemble.temperature",
        ),
        *(
            (
                name not in known,
                f"budget.thermal_errors: {shown(name)} is not known; "
                f"{suggest(name, known).rstrip('.')}",
            )
            for known in [(*THERMAL_QUANTITIES, *settings.observables)]
            for name in settings.budget.thermal_errors or ()
        ),
        (
            ensemble.filtered_state and not (gaussian and kind.holds_vectors),
            "ensemble.filtered_state: a vector needs the Gaussian window and a classical "
            "backend; set backend.kind to 'chebyshev' or 'exact'",
        ),
        (
            backend.qubits and not (backend.device or kind.default_device),
            "backend.qubits needs a device; add backend.device",
        ),
        (
            backend.project and not kind.takes_project,
            f"backend.project is for Google's service, but the kind is '{backend.kind}'; set kind "
            '= "google" or remove it',
        ),
        (
            backend.bond_dimension and not kind.takes_bond_dimension,
            f"backend.bond_dimension is for matrix-product states, but the kind is "
            f"'{backend.kind}'; set kind = \"mps\" or remove it",
        ),
        (
            backend.project and not backend.noise,
            "backend.noise: false cannot hold on a real device; remove it",
        ),
        (
            settings.states.levels and states and not states.has_phases,
            f"states.levels: {settings.states.kind} states have no phases; remove it",
        ),
        (
            len(scales) < 2
            or scales[0] != 1
            or scales != sorted(set(scales))
            or any(s % 2 == 0 for s in scales),
            f"mitigation.scales: {shown(scales)} is not allowed; use rising odd numbers from 1, "
            "like [1, 3, 5]",
        ),
    ]


def _table(name: object) -> type[Table] | None:
    field = Settings.model_fields.get(str(name))
    options = (field.annotation, *get_args(field.annotation)) if field else ()
    return next((o for o in options if o in Table.__subclasses__()), None)


def _message(fault: Mapping[str, Any]) -> str:
    place, value, kind = fault["loc"], fault["input"], fault["type"]
    names = [part for part in place if isinstance(part, str) and "[" not in part and part != "int"]
    field = ".".join(shown(name)[1:-1] for name in names)
    if kind == "extra_forbidden":
        key, table = str(place[-1]), _table(place[0]) if len(place) > 1 else Settings
        homes = [n for n in Settings.model_fields if key in getattr(_table(n), "model_fields", ())]
        if key in Settings.model_fields or homes:
            home = f"under [{homes[0]}]" if homes else "to the top of the file, outside any table"
            return f"{field}: this key is in the wrong place; move it {home}."
        known = [
            *(table or Settings).model_fields,
            *(["model", "sweep"] if table is Settings else []),
        ]
        return f"{field}: unknown key; {suggest(key, known)}"
    if kind == "missing":
        return f"{field} is missing; add it."
    if kind in ("model_type", "dict_type"):
        return f"{field}: {shown(value)} is not a table; write [{field}] and put its keys below."
    wanted = (
        fault["msg"]
        .removeprefix("Value error, ")
        .removeprefix("Input should be ")
        .replace("a valid ", "a ")
    )
    if kind == "greater_than_equal" and fault["ctx"]["ge"] == 1e-30:
        wanted = "a positive number"
    elif kind in ("greater_than_equal", "less_than_equal"):
        (bound,) = fault["ctx"].values()
        wanted = f"a value of {bound:g} or {'more' if kind.startswith('greater') else 'less'}"
    elif kind in ("too_short", "string_too_short"):
        wanted = "something that is not empty"
    return (
        f"{field}: {shown(value)} is not allowed; use "
        f"{wanted.replace('a integer', 'a whole number')}."
    )
