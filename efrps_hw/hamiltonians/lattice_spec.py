"""The lattice that a `[model]` table describes."""

import math
from collections.abc import Callable

import numpy as np

from efrps_hw import limits
from efrps_hw.errors import InputError
from efrps_hw.hamiltonians.keys import ModelTable, as_integer, as_number, is_list, refuse
from efrps_hw.models import lattices
from efrps_hw.models.lattices import Bond, Lattice

LATTICE_KEYS = ("sites", "lattice", "shape", "periodic", "edges")


def build_lattice(keys: ModelTable, max_sites: int) -> Lattice:
    """The table's lattice. Its size is checked before it is built."""
    name = keys.word("lattice", _LATTICES, "edges" if "edges" in keys else "ring")
    build, own = _LATTICES[name]
    for key in ("shape", "periodic", "edges", "next_edges"):
        if key in keys and key not in own:
            owners = ", ".join(other for other, entry in _LATTICES.items() if key in entry[1])
            raise keys.refuse(
                key,
                f"does not apply to the lattice '{name}'",
                f"remove it, or set model.lattice to one of: {owners}",
            )
    sites = as_integer(keys.get("sites"), "model.sites", 1, max_sites) if "sites" in keys else None
    return build(keys, name, sites, max_sites)


def _required_sites(sites: int | None) -> int:
    if sites is None:
        raise InputError("model.sites is missing; give the number of sites, as in sites = 12.")
    return sites


def _as_periodic(value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise refuse("model.periodic", value, "is not true or false", "use one, without quotes")
    return bool(value)


def _chain_or_ring(keys: ModelTable, name: str, sites: int | None, max_sites: int) -> Lattice:
    periodic = _as_periodic(keys.get("periodic", name == "ring"))
    if name == "ring" and not periodic:
        raise keys.refuse("periodic", "contradicts the lattice 'ring'", 'set lattice = "chain"')
    return lattices.chain(_required_sites(sites), periodic)


def _ladder(keys: ModelTable, name: str, sites: int | None, max_sites: int) -> Lattice:
    rungs, odd = divmod(_required_sites(sites), 2)
    if odd:
        raise keys.refuse("sites", "is odd", "a ladder needs two sites for each rung")
    return lattices.ladder(rungs, _as_periodic(keys.get("periodic", False)))


def _planar(keys: ModelTable, name: str, sites: int | None, max_sites: int) -> Lattice:
    remedy, size = "give shape = [rows, columns]", len(lattices.CELLS[name].basis)
    if "shape" in keys:
        shape = keys.get("shape")
        if not is_list(shape) or len(shape) != 2:
            raise keys.refuse("shape", "is not two lengths", remedy)
        rows, columns = (as_integer(length, "model.shape", 1, max_sites) for length in shape)
        if rows * columns * size > max_sites:
            raise keys.refuse("shape", f"is above the limit of {max_sites:,} sites", "use fewer")
        if sites not in (None, rows * columns * size):
            fault = f"is not the {rows * columns * size} sites of model.shape"
            raise keys.refuse("sites", fault, "remove it, or change the shape")
    elif sites is None:
        raise InputError(f"model.shape is missing; {remedy}.")
    else:
        rows = columns = math.isqrt(sites // size)
        if rows * columns * size != sites:
            cells = f" of cells with {size} sites" * (size > 1)
            raise keys.refuse("sites", f"is not a square number{cells}", remedy)
    periodic = keys.get("periodic", False)
    flags = [_as_periodic(flag) for flag in (periodic if is_list(periodic) else [periodic] * 2)]
    if len(flags) != 2:
        raise keys.refuse("periodic", "is not two values", "give one for each length of the shape")
    return lattices.planar(name, (rows, columns), (flags[0], flags[1]))


def _graph(keys: ModelTable, name: str, sites: int | None, max_sites: int) -> Lattice:
    if "edges" not in keys:
        raise InputError("model.edges is missing; give edges = [[0, 1], [1, 2, 0.5]].")
    edges, next_edges = (_edges(keys, key, sites or max_sites) for key in ("edges", "next_edges"))
    if not edges:
        raise keys.refuse("edges", "is empty", "list at least one edge")
    used = 1 + max(max(i, j) for i, j, _ in edges + next_edges)
    return lattices.from_edges(sites or used, edges, next_edges)


def _edges(keys: ModelTable, key: str, sites: int) -> list[Bond]:
    listed = keys.get(key, [])
    if not is_list(listed):
        raise keys.refuse(key, "is not a list", f"write {key} = [[0, 1], [1, 2, 0.5]]")
    limits.require_at_most(f"model.{key}: edges", len(listed), limits.MAX_TERMS, "list fewer")
    found: dict[frozenset[int], Bond] = {}
    for index, edge in enumerate(listed):
        where = f"model.{key}[{index}]"
        if not is_list(edge) or len(edge) not in (2, 3):
            raise refuse(where, edge, "is not an edge", "write [i, j] or [i, j, factor]")
        i, j = (as_integer(site, f"{where}, site", 0, sites - 1) for site in edge[:2])
        if i == j:
            raise refuse(where, edge, "joins a site to itself", "name two sites")
        if frozenset((i, j)) in found:
            raise refuse(where, edge, "repeats an earlier pair", "list each pair once")
        found[frozenset((i, j))] = (i, j, as_number(edge[2], where) if len(edge) == 3 else 1.0)
    return list(found.values())


_Builder = Callable[[ModelTable, str, int | None, int], Lattice]
# Each lattice's builder, and the keys that it takes besides `sites`.
_LATTICES: dict[str, tuple[_Builder, tuple[str, ...]]] = {
    "chain": (_chain_or_ring, ("periodic",)),
    "ring": (_chain_or_ring, ("periodic",)),
    "ladder": (_ladder, ("periodic",)),
    **dict.fromkeys(lattices.CELLS, (_planar, ("shape", "periodic"))),
    "edges": (_graph, ("edges", "next_edges")),
}
