"""One plan for a whole sweep."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from efrps_hw.errors import InputError
from efrps_hw.experiment.sweep import Values, as_text, described
from efrps_hw.planning.plan import Plan, cost_sheet
from efrps_hw.sheets import NO_VALUE, Sheet, size

if TYPE_CHECKING:
    import pandas

_NAMED_VALUES = 3


def gathered(values: Sequence[Values], sentences: Iterable[Iterable[str]]) -> tuple[str, ...]:
    """Each campaign's notes or warnings, with each sentence once, and where it holds."""
    places: dict[str, list[Values]] = {}
    for own, each in zip(values, sentences, strict=True):
        for sentence in dict.fromkeys(each):
            places.setdefault(sentence, []).append(own)
    found = []
    for sentence, where in places.items():
        more = f"; and {len(where) - _NAMED_VALUES} more" * (len(where) > _NAMED_VALUES)
        start = f"At {'; '.join(map(described, where[:_NAMED_VALUES]))}{more}: "
        found.append(start * (len(where) < len(values)) + sentence)
    return tuple(found)


def cells(values: Values) -> dict[str, Any]:
    """The swept columns of a frame. A list or a table becomes text, to group rows by."""
    return {k: as_text(v) if isinstance(v, list | dict) else v for k, v in values.items()}


@dataclass(frozen=True, repr=False)
class SweepPlan(Plan):
    """The plan of a sweep. Its circuits, shots, seconds and money are the sums over its campaigns,
    and its gates and depth the most. Each campaign has its swept `values`, and its forecast in one
    of the `plans`."""

    values: tuple[Values, ...] = ()
    plans: tuple[Plan, ...] = ()

    @staticmethod
    def of(values: Sequence[Values], plans: Sequence[Plan], notes: Sequence[str]) -> SweepPlan:
        """The sum of these plans."""

        def each(name: str) -> list[Any]:
            return [getattr(plan, name) for plan in plans if getattr(plan, name) is not None]

        if len(currencies := set(each("currency"))) > 1:
            raise InputError(
                f"sweep: prices in {' and '.join(sorted(currencies))} do not add up; give the "
                "devices one currency."
            )
        return SweepPlan(
            ", ".join(dict.fromkeys(each("backend"))),
            (),
            circuits=sum(each("circuits")),
            shots=sum(each("shots")),
            max_two_qubit_gates=max(each("max_two_qubit_gates")),
            max_depth=max(each("max_depth")),
            seconds=sum(each("seconds")) or None,
            simulation_seconds=sum(each("simulation_seconds")) or None,
            money=sum(each("money")) if currencies else None,
            currency=min(currencies, default=None),
            notes=(*notes, *gathered(values, each("notes"))),
            warnings=gathered(values, each("warnings")),
            formula=plans[-1].formula,
            values=tuple(values),
            plans=tuple(plans),
        )

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"plans": [plan.to_dict() for plan in self.plans]}

    def to_frame(self, table: str = "points") -> pandas.DataFrame:
        """The campaigns' forecasts, with a column for each swept key."""
        import pandas

        frames = [plan.to_frame(table) for plan in self.plans]
        for values, own in zip(self.values, frames, strict=True):
            for place, (key, value) in enumerate(cells(values).items()):
                own.insert(place, key, value)
        return pandas.concat(frames, ignore_index=True)

    def sheets(self) -> list[Sheet]:
        """The total cost; and each campaign's, with its largest errors."""
        rows = [["Campaigns", f"{len(self.plans):,}"], *map(list, cost_sheet(self).rows)]
        if self.formula and any(plan.formula != self.formula for plan in self.plans):
            rows[1][0] = "Last Hamiltonian"
        if self.circuits:
            shots = f"{self.shots:,}" if self.shots else "none: exact expectation values"
            rows += [["Circuits", f"{self.circuits:,}"], ["Shots", shots]]
        thermal = all(plan.canonical for plan in self.plans)
        errors = (
            {"E": "energy", "C": "heat_capacity"} if thermal else {"S": "entropy", "beta": "beta"}
        )
        columns = {key: [as_text(own[key]) for own in self.values] for key in self.values[0]}
        for heading, name, form in (
            ("circuits", "circuits", ","),
            ("shots", "shots", ","),
            ("most two-qubit gates", "max_two_qubit_gates", ","),
            ("device seconds", "seconds", ",.1f"),
            (self.currency or "", "money", ",.2f"),
        ):
            if getattr(self, name):
                found = (getattr(plan, name) for plan in self.plans)
                columns[heading] = [NO_VALUE if v is None else format(v, form) for v in found]
        for symbol, name in errors.items():
            columns[f"largest {symbol} error"] = [
                _largest(plan, name, thermal) for plan in self.plans
            ]
        each = Sheet("Each campaign", list(columns), list(zip(*columns.values(), strict=True)))
        return [Sheet("Plan of the sweep", (), rows), each]

    def __repr__(self) -> str:
        return f"<SweepPlan: {len(self.plans)} campaigns, {self.shots:,} shots>"


def _largest(plan: Plan, name: str, thermal: bool) -> str:
    if thermal and not all(point.reachable for point in plan.canonical):
        return "out of reach"
    points = plan.canonical if thermal else plan.points
    return size(max((getattr(point, f"{name}_error") for point in points), default=None))
