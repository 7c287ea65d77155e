"""A Hamiltonian as one line for people to read."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from efrps_hw.models.lattices import Lattice
from efrps_hw.models.named import Model
from efrps_hw.models.pauli import PauliSum, label

_SHOWN_TERMS, _LONGEST_LABEL = 4, 30
_PAULI = {"X": "X", "Y": "Y", "Z": "Z", "S": "σ"}
_SPIN = {"X": "Sˣ", "Y": "Sʸ", "Z": "Sᶻ", "S": "S"}


def _equation(parts: Iterable[str]) -> str:
    """The sum of the parts, without doubled signs and factors of one."""
    text = " + ".join(parts).replace("--", "").replace("+ -", "- ")
    return "H = " + re.sub(r"(?<![\w.])(?<!e[+-])(?<!\()1 (?![+-])", "", text)


def formula_of_model(
    model: Model, values: Mapping[str, Any], lattice: Lattice, *, in_spins: bool
) -> str:
    """A named model with the `values` of its keys, as they were typed. Parts that are zero are left
    out, and a field that differs between sites keeps its name."""
    texts = {key: f"{np.ravel(value)[0]:.6g}" for key, value in values.items()}
    parts = []
    for part in model.formula:
        key = re.findall(r"\{(\w+)\}", part)[0]
        if np.ptp(values[key]):
            part = part.replace(f"{{{key}}} Σᵢ", f"Σᵢ {key}ᵢ")
        if np.any(values[key]):
            parts.append(part.format(**texts, **(_SPIN if in_spins else _PAULI)))
    weighted = any(factor != 1 for _, _, factor in lattice.bonds + lattice.next_bonds)
    return _equation(parts) + ", with each edge's factor" * weighted + ", with S = σ/2" * in_spins


def formula_of_terms(hamiltonian: PauliSum) -> str:
    """The first terms of a sum."""
    parts = [f"{hamiltonian.constant:.6g}"] * bool(hamiltonian.constant)
    for pauli, value in hamiltonian.terms[:_SHOWN_TERMS]:
        text = label(pauli)
        if len(text) > _LONGEST_LABEL:
            text = f"{text.split()[0]} … {text.split()[-1]}"
        parts.append(f"{value:.6g} {text}")
    more = len(hamiltonian.terms) - _SHOWN_TERMS
    return _equation(parts) + f" + {more:,} more term{'s' * (more > 1)}" * (more > 0)
