"""Whether an experiment has the operators of a stored campaign, however they are spelled."""

from efrps_hw.errors import shown
from efrps_hw.experiment.experiment import Experiment
from efrps_hw.experiment.operators import is_filter_name
from efrps_hw.hamiltonians.reading import RIGHTMOST
from efrps_hw.hamiltonians.text import parse_terms


def changed_operator(stored: Experiment, given: Experiment) -> str | None:
    """The first difference in the model, the observables or the filters, as part of a sentence."""
    old, new = stored.hamiltonian, given.hamiltonian
    if old != new:
        if (old.qubits, old.terms) == (new.qubits, new.terms):
            return f"its model differs, with the constant {old.constant!r} for {new.constant!r}"
        return "its model differs"
    if stored.kinds != given.kinds:
        return f"the kinds of observables were {dict(stored.kinds)} and are now {dict(given.kinds)}"
    before, after = stored.settings.observables, given.settings.observables
    pairs = [(f"observables.{name}", before.get(name), after.get(name)) for name in before | after]
    old_filters, new_filters = (
        [table.model_dump(exclude={"operator"}, exclude_none=True) for table in e.settings.filters]
        for e in (stored, given)
    )
    if old_filters != new_filters:
        return f"filters were {shown(old_filters)} and are now {shown(new_filters)}"
    filters = zip(stored.settings.filters, given.settings.filters, strict=True)
    pairs += [("filters.operator", first.operator, second.operator) for first, second in filters]
    return next(filter(None, (_changed_terms(*pair, qubits=old.qubits) for pair in pairs)), None)


def _changed_terms(
    where: str, old: list[str] | None, new: list[str] | None, *, qubits: int
) -> str | None:
    if old == new:
        return None
    if not old or not new or is_filter_name(old) or is_filter_name(new):
        return f"{where} was {shown(old)} and is now {shown(new)}"
    measured, wanted = (parse_terms(terms, qubits, where=where) for terms in (old, new))
    if measured == wanted:
        return None
    if parse_terms(old, qubits, where=where, qubit_order=RIGHTMOST) == wanted:
        return (
            f"{where} was measured as {shown(measured.to_strings())}, with qubit 0 leftmost in "
            f"{shown(old)}, and is {shown(wanted.to_strings())} in the model's qubit_order "
            "(write the former to resume)"
        )
    return f"{where} was {shown(measured.to_strings())} and is now {shown(wanted.to_strings())}"
