"""`[sweep]` as the tables of one experiment for each combination of its values."""

import json
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import product
from typing import Any

import numpy as np

from efrps_hw import limits
from efrps_hw.errors import InputError, printable, shown
from efrps_hw.experiment.ranges import is_range, with_ranges
from efrps_hw.hamiltonians.keys import is_list

# A value for each swept key, such as "model.hz".
Values = Mapping[str, Any]
MAX_CAMPAIGNS = 1_000
_EXAMPLE = '"model.hz" = [0.0, 0.5, 1.0]'


def as_text(value: Any) -> str:
    """A swept value as tables and legends show it."""
    if isinstance(value, float):
        return f"{value:.12g}"
    return printable(value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))


def described(values: Values) -> str:
    """Such as "model.hz = 0.5, model.sites = 8"."""
    return ", ".join(f"{key} = {as_text(value)[:60]}" for key, value in values.items())


@contextmanager
def at_values(values: Values) -> Iterator[None]:
    """Any bad input inside is refused with the values at which it arose."""
    try:
        yield
    except InputError as error:
        raise InputError(f"sweep, at {described(values)}: {error}") from None


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError


def _listed(given: Any, where: str) -> list[Any]:
    """A key's values as JSON data. A range between whole numbers gives whole ones if it can."""
    values: list[Any] = []
    for item in given if is_list(given) or isinstance(given, range) else [given]:
        if is_range(item):
            spaced = with_ranges(item, where)
            whole = all(type(end) is int for end in item.values()) and not np.any(np.mod(spaced, 1))
            values += [*map(int, spaced)] if whole else spaced
        else:
            try:
                values.append(json.loads(json.dumps(item, default=_plain, allow_nan=False)))
            except (TypeError, ValueError):
                raise InputError(
                    f"{where}: {shown(item)} is not allowed; use finite numbers, words or lists."
                ) from None
        limits.require_at_most(f"{where}: values", len(values), MAX_CAMPAIGNS, "use fewer")
    if not values:
        raise InputError(f"{where} has no values; list some, as in {_EXAMPLE}.")
    for index, value in enumerate(values):
        if value in values[:index]:
            raise InputError(f"{where}: {shown(value)} is listed twice; keep one.")
    return values


def _axes(table: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, list[Any]]]:
    """Each key with its values. TOML makes nested tables of a dotted key without quotes."""
    for key, given in table.items():
        path = prefix + ".".join(part.strip() for part in printable(str(key)).split("."))
        if isinstance(given, Mapping) and given and not is_range(given):
            yield from _axes(given, f"{path}.")
        else:
            yield path, _listed(given, f"sweep.{path}")


def _with(node: Any, path: list[str], value: Any, key: str) -> Any:
    """A copy of a table or list with the value at this path. A list of one table is that table."""
    if not path:
        return value
    step, *rest = path
    if is_list(node) and step.isdecimal() and int(step) < len(node):
        return [_with(v, rest, value, key) if i == int(step) else v for i, v in enumerate(node)]
    if is_list(node) and len(node) == 1 and not step.isdecimal():
        return [_with(node[0], path, value, key)]
    if not isinstance(node, Mapping):
        remedy = "name a key of a table, such as model.hz"
        if is_list(node):
            remedy = f"put a number from 0 to {len(node) - 1} there, as in filters.0.value"
        raise InputError(f"sweep.{key}: the experiment has no {shown(step)} there; {remedy}.")
    alike = (own for own in node if str(own).strip().lower() == step.lower())
    own = step if step in node else next(alike, step)
    return {**node, own: _with(node.get(own, {}), rest, value, key)}


def combinations(table: Any, tables: Mapping[str, Any]) -> Iterator[tuple[Values, dict[str, Any]]]:
    """Each combination of the values in a `[sweep]` table, with the last key changing fastest; and
    the experiment's other `tables` with those values in them."""
    if not isinstance(table, Mapping) or not table:
        raise InputError(f"sweep: {shown(table)} names no key; write [sweep], and {_EXAMPLE}.")
    keys, lists = zip(*_axes(table), strict=True)
    for index, key in enumerate(keys):
        for other in ("sweep", *keys[:index]):
            short, long = sorted((f"{key.lower()}.", f"{other.lower()}."), key=len)
            if long.startswith(short):
                raise InputError(f"sweep.{key} overlaps with {other}; sweep each key once.")
    count = math.prod(map(len, lists))
    limits.require_at_most("sweep: campaigns", count, MAX_CAMPAIGNS, "use fewer values")
    for each in product(*lists):
        values, own = dict(zip(keys, each, strict=True)), dict(tables)
        for key, value in values.items():
            own = _with(own, key.split("."), value, key)
        yield values, own
