"""The observables that tables such as `{kind = "magnetisation"}` describe."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from efrps_hw.errors import InputError
from efrps_hw.hamiltonians.keys import ModelTable, as_integer, as_number, is_list, refuse
from efrps_hw.hamiltonians.reading import Reading
from efrps_hw.models.algebra import commute
from efrps_hw.models.lattices import Lattice
from efrps_hw.models.observables import CHARGE, Sites
from efrps_hw.models.pauli import PauliSum, bits

MAGNETISATION, SUSCEPTIBILITY = "magnetisation", "susceptibility"
# The keys that each kind takes.
_KINDS = {
    MAGNETISATION: ("axis",),
    SUSCEPTIBILITY: ("axis",),
    "correlation": ("axis", "distance", "sites"),
    "structure_factor": ("axis", "q"),
    "double_occupancy": (),
    "density": (),
}
_PI = re.compile(r"([+-]?)(\d{1,9}(?:\.\d*)?)?\*?(?:pi|π)(?:/([1-9]\d{0,8}))?")
# A wave's phase round a periodic lattice may miss a whole turn by this, as typed digits do.
_TYPED_PHASE = 0.01


def named_observables(
    name: str, table: Mapping[str, Any], model: Reading, where: str
) -> tuple[str, dict[str, PauliSum]]:
    """The table's kind, and its operators by their names. That of a susceptibility is its M."""
    keys = ModelTable(table, where)
    keys.require_known(["kind", *(key for own in _KINDS.values() for key in own)])
    if "kind" not in keys:
        raise InputError(f"{where}.kind is missing; use one of: {', '.join(_KINDS)}.")
    american = str(keys.get("kind")).strip().lower() == "magnetization"
    kind = MAGNETISATION if american else keys.word("kind", _KINDS, "")
    keys.require_only(["kind", *_KINDS[kind]], f"the kind '{kind}'")
    sites, paired = _sites(model, where), kind in ("correlation", "structure_factor")
    count, fermions = len(sites.members), model.spin_up is not None
    if not (_KINDS[kind] or fermions):
        raise keys.refuse("kind", "needs fermions", "use the model 'hubbard', or fermion terms")
    axis = keys.word("axis", [*"xyz", *["all"] * paired, *[CHARGE] * (fermions and paired)], "z")
    axes = list("xyz") if axis == "all" else [axis]
    if kind == "correlation":
        weights = _correlated(keys, name, model.lattice, count, where)
        return kind, {own: sites.pairs(axes, each) for own, each in weights.items()}
    if kind == "structure_factor":
        return kind, {name: sites.pairs(axes, _waves(keys, model.lattice, where) / count)}
    if kind == "double_occupancy":
        return kind, {name: sites.double_occupancy()}
    if kind == "density":
        return kind, {name: sites.total(CHARGE, [1 / count] * count)}
    total = sites.total(axis, [1.0] * count)
    if kind == SUSCEPTIBILITY and not commute(model.operator, total):
        raise InputError(
            f"{where}: H does not conserve the magnetisation along {axis}, so the susceptibility "
            "is not its fluctuation; sweep the field, and take the slope of the magnetisation."
        )
    return kind, {name: total}


def _sites(model: Reading, where: str) -> Sites:
    qubits = model.operator.qubits
    members: list[tuple[int, ...]] = [(qubit,) for qubit in range(qubits)]
    if model.spin_up is not None:
        if qubits % 2:
            raise InputError(
                f"{where}: the model's {qubits} modes do not pair up into two spins; set "
                "model.sites to an even number, or give the observable's terms."
            )
        members = list(zip(bits(model.spin_up), bits(2**qubits - 1 ^ model.spin_up), strict=True))
    return Sites(qubits, tuple(members), 0.5 if model.in_spins else 1.0, where)


def _correlated(
    keys: ModelTable, name: str, lattice: Lattice | None, count: int, where: str
) -> dict[str, np.ndarray]:
    """[site, site] weights of each correlation. Several distances d get the names NAME_d."""
    if "sites" in keys:
        if "distance" in keys:
            raise keys.refuse("sites", "is given as well as a distance", "keep one of them")
        if not is_list(pair := keys.get("sites")) or len(pair) != 2:
            raise keys.refuse("sites", "is not a pair of sites", "write it like [0, 3]")
        i, j = (as_integer(site, f"{where}.sites", 0, count - 1) for site in pair)
        return {name: np.outer(np.arange(count) == i, np.arange(count) == j)}
    if lattice is None:
        raise InputError(
            f"{where}: the model has no lattice, so no distances; give sites = [i, j]."
        )
    shells = lattice.shells()
    given = keys.get("distance", list(range(1, shells.max() + 1)))
    if is_list(given) and not len(given):
        raise keys.refuse("distance", "is empty", "list at least one")
    found = {}
    for each in given if is_list(given) else [given]:
        distance = as_integer(each, f"{where}.distance", 1, int(shells.max()))
        pairs = np.triu(shells == distance)
        found[f"{name}_{distance}" if is_list(given) else name] = pairs / pairs.sum()
    return found


def _radians(value: Any, where: str) -> float:
    if not isinstance(value, str):
        return as_number(value, where)
    if not (match := _PI.fullmatch("".join(value.lower().split()))):
        raise refuse(where, value, "is not a wave number", 'write it like 1.57, "pi" or "2pi/3"')
    return float(match[1] + (match[2] or "1")) * np.pi / int(match[3] or 1)


def _waves(keys: ModelTable, lattice: Lattice | None, where: str) -> np.ndarray:
    """[site, site] cos q·(r_i - r_j)."""
    if not (lattice and lattice.places):
        raise InputError(
            f"{where}: the model's sites have no places; name a model.lattice other than 'edges', "
            "or give the observable's terms."
        )
    places = np.array(lattice.places)
    planar = bool(places[:, 1].any())
    example = 'q = ["pi", "pi"]' if planar else 'q = "pi"'
    if "q" not in keys:
        raise InputError(f"{where}.q is missing; give the wave vector, as in {example}.")
    given = list(keys.get("q")) if is_list(keys.get("q")) else [keys.get("q")]
    if len(given) not in (1 + planar, 2):
        raise keys.refuse("q", "is not one number for each direction", f"write it like {example}")
    q = np.array([_radians(value, f"{where}.q") for value in [*given, 0][:2]])
    if lattice.periods:
        periods = np.array(lattice.periods)
        missed = (periods @ q + np.pi) % (2 * np.pi) - np.pi
        q = q - np.linalg.pinv(periods) @ missed
        if np.abs(missed).max() > _TYPED_PHASE:
            nearest = (q[: len(given)].round(4) + 0.0).tolist()
            raise keys.refuse(
                "q", "is no wave of this periodic lattice", f"a near one is {nearest}"
            )
    phases = places @ q
    return np.cos(phases[:, None] - phases).round(13)
