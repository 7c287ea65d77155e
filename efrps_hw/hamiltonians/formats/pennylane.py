"""PennyLane's operators: the objects, and the trees that its datasets store.

What they print is a formula, which `sums` reads. A wire with a whole number is that qubit.
"""

import numbers
from collections.abc import Iterator
from typing import Any

from efrps_hw.hamiltonians.fermions import Ladder, jordan_wigner
from efrps_hw.hamiltonians.formats import sums
from efrps_hw.hamiltonians.formats.entries import add_up, add_up_products, as_complex
from efrps_hw.hamiltonians.formats.skipped import Line
from efrps_hw.hamiltonians.keys import refuse
from efrps_hw.hamiltonians.reading import QubitName, Reading, ReadOptions


def from_tree(tree: Any, leaves: list[Any], options: ReadOptions) -> Reading:
    """From a stored operator. A node is [class, settings, children], and None the next leaf."""
    where = options.where
    coefficients: Iterator[Any] = iter(leaves)

    def formula(node: Any) -> str:
        if node is None:
            return f"({as_complex(next(coefficients, None), where)})"
        match node:
            case [str(kind), settings, list(children)]:
                match kind.rpartition(".")[2], settings, children:
                    case "PauliX" | "PauliY" | "PauliZ" | "Identity" as name, [list(wires), _], []:
                        return f"{name}({[_name(wire) for wire in wires]})"
                    case "Sum", _, _:
                        return "(" + " + ".join(map(formula, children)) + ")"
                    case "Prod" | "SProd", _, _:
                        return " * ".join(map(formula, children))
                    case "LinearCombination", _, [[_, _, list(weights)], [_, _, list(operators)]]:
                        # All the weights are stored before any leaf of the operators.
                        values = [formula(weight) for weight in weights]
                        pairs = zip(values, map(formula, operators), strict=True)
                        return "(" + " + ".join(map(" * ".join, pairs)) + ")"
        remedy = "load the dataset with PennyLane, and pass the operator itself"
        raise refuse(where, node, "is not a sum or product of Pauli operators", remedy)

    return add_up(sums.expand([Line(where, formula(tree))]), options)


def _name(wire: Any) -> QubitName:
    return int(wire) if isinstance(wire, numbers.Integral) else str(wire)


def _from_operator(operator: Any, options: ReadOptions) -> Reading:
    sentence = operator.pauli_rep
    if sentence is None:
        remedy = "expand it in X, Y and Z, as with pennylane.pauli_decompose"
        raise refuse(options.where, operator, "is not a sum of Pauli words", remedy)
    terms = [(value, [(_name(w), word[w]) for w in word]) for word, value in sentence.items()]
    # A wire counts even if only an identity acts on it.
    terms.append((0, [(_name(wire), "I") for wire in operator.wires]))
    return add_up_products(terms, options)


def _from_fermi_sentence(sentence: Any, options: ReadOptions) -> Reading:
    def ladders(word: Any) -> list[Ladder]:
        # A word maps (position in the product, mode) to "+" or "-".
        return [(int(mode), sign == "+") for (_, mode), sign in sorted(word.items())]

    terms = ((ladders(word), as_complex(value, options.where)) for word, value in sentence.items())
    return jordan_wigner(terms, options)


OBJECTS = {
    "Operator": _from_operator,
    "PauliSentence": _from_operator,
    "PauliWord": _from_operator,
    "FermiSentence": _from_fermi_sentence,
    "FermiWord": lambda word, options: _from_fermi_sentence({word: 1}, options),
}
