"""Any two-qubit block from the fewest native gates, up to global phase.

A recipe is a list of one-qubit blocks and `Entangler`s on the local qubits 0 and 1.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from efrps_hw.compile.lowering import SWAP, Block, lower
from efrps_hw.compile.native import gate_matrix
from efrps_hw.ir.circuit import Gate, Parameter, inverse

# These differ from CZ by one-qubit gates alone.
CZ_LIKE = ("cz", "cx", "ecr")
_ZERO = 1e-9
_QUARTER = np.pi / 4


@dataclass(frozen=True)
class Entangler:
    """The native two-qubit gate on (0, 1). Only `zz` has an angle."""

    angle: float | Parameter = 0.0


Recipe = tuple[Block | Entangler, ...]


def synthesise(block: Block, gate: str) -> Recipe:
    """The recipe for a two-qubit block."""
    if block.rotation is None:
        return _fixed(_rounded(block.matrix).tobytes(), gate)
    angle = block.rotation[1]
    swapped = abs(block.matrix[1, 2]) > 0.5
    if gate == "zz":
        rotation = Gate("rzz", (0, 1), angle)
        return _native([*(_by_zz(_QUARTER, _QUARTER, _QUARTER) if swapped else ()), rotation], gate)
    before, after = _around_rotation(gate, swapped=swapped)
    return (*before, *lower([Gate("rz", (1,), angle)]), *after)


def synthesise_identity(block: Block, gate: str) -> Recipe:
    """The block's recipe for a CZ-like gate with its angles taken out, which does nothing.

    Its one-qubit frames are the block's own, so noise that prefers an axis meets both alike.
    """
    before, coefficients, _ = _cartan(_rounded(block.matrix))
    core = _by_cz(*(2 * _ZERO * (abs(angle) > _ZERO) for angle in coefficients))
    return (*before, *_native(core, gate), *(one.inverse() for one in before))


def _rounded(matrix: np.ndarray) -> np.ndarray:
    return (np.round(matrix, 14) + 0.0).astype(complex)


@lru_cache
def _around_rotation(gate: str, *, swapped: bool) -> tuple[Recipe, Recipe]:
    """What stands before and after a Z rotation of qubit 1 to make it a ZZ rotation."""
    cx = gate_matrix("cx")
    return _fixed(cx.tobytes(), gate), _fixed((SWAP @ cx if swapped else cx).tobytes(), gate)


@lru_cache(maxsize=16384)
def _fixed(data: bytes, gate: str) -> Recipe:
    import cirq

    matrix = np.frombuffer(data, complex).reshape(4, 4)
    if gate == "sqrt_iswap":
        line = cirq.LineQubit.range(2)
        operations = cirq.two_qubit_matrix_to_sqrt_iswap_operations(*line, matrix, atol=_ZERO)
        return tuple(
            Entangler() if len(op.qubits) == 2 else Block((op.qubits[0].x,), cirq.unitary(op))
            for op in operations
            if op.qubits
        )
    before, coefficients, after = _cartan(matrix)
    core = (_by_zz if gate == "zz" else _by_cz)(*coefficients)
    return (*before, *_native(core, gate), *after)


def _cartan(matrix: np.ndarray) -> tuple[list[Block], tuple[float, ...], list[Block]]:
    """Blocks before and after exp(i (x XX + y YY + z ZZ)), with π/4 ≥ x ≥ y ≥ |z|."""
    import cirq

    kak = cirq.kak_decomposition(matrix, check_preconditions=False)
    before = [Block((q,), one) for q, one in enumerate(kak.single_qubit_operations_before)]
    after = [Block((q,), one) for q, one in enumerate(kak.single_qubit_operations_after)]
    return before, kak.interaction_coefficients, after


def _both(name: str, angle: float = 0.0) -> list[Gate]:
    return [Gate(name, (0,), angle), Gate(name, (1,), angle)]


def _by_zz(x: float, y: float, z: float) -> list[Gate]:
    gates: list[Gate] = []
    for value, turn in ((x, _both("h")), (y, _both("rx", np.pi / 2)), (z, [])):
        if abs(value) > _ZERO:
            turn += [Gate("rx", (0,), np.pi)] if value > 0 else []  # native angles are positive
            gates += [*turn, Gate("rzz", (0, 1), 2 * min(abs(value), _QUARTER)), *inverse(turn)]
    return gates


def _by_cz(x: float, y: float, z: float) -> list[Gate]:
    """Between two CNOTs, XX, YY and ZZ become X0, -X0 Z1 and Z1."""
    cz = Gate("cz", (0, 1))
    cx = [Gate("h", (1,)), cz, Gate("h", (1,))]
    if abs(x) <= _ZERO:
        return []
    if abs(y) <= _ZERO and abs(x - _QUARTER) <= _ZERO:
        return [*_both("h"), cz, *_both("rz", -np.pi / 2), *_both("h")]
    if abs(z) <= _ZERO:
        middle = [Gate("rx", (0,), -2 * x), Gate("rz", (1,), -2 * y)]
        return [*_both("rx", np.pi / 2), *cx, *middle, *cx, *_both("rx", -np.pi / 2)]
    return [
        Gate("rz", (1,), -np.pi / 2),
        *cx,
        *_both("rz", np.pi / 2),
        Gate("rx", (0,), 2 * y),
        cz,
        Gate("rx", (0,), -2 * x),
        Gate("rz", (1,), -2 * z),
        *cx,
    ]


def _native(gates: Iterable[Gate], gate: str) -> Recipe:
    recipe: list[Block | Entangler] = []
    for item in gates:
        if item.name == "cz":
            recipe += _cz(gate)
        elif item.name == "rzz":
            recipe.append(Entangler(item.angle))
        else:
            recipe += lower([item])
    return tuple(recipe)


@lru_cache
def _cz(gate: str) -> Recipe:
    """CZ from one native gate that differs from it by one-qubit gates alone."""
    if gate == "cz":
        return (Entangler(),)
    before, _, after = _cartan(gate_matrix("cz"))
    native_before, _, native_after = _cartan(gate_matrix(gate))
    return (
        *before,
        *(block.inverse() for block in native_before),
        Entangler(),
        *(block.inverse() for block in native_after),
        *after,
    )
