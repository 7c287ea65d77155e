"""The device in a pytket backend's `backend_info`. Its errors are taken as average infidelities."""

from itertools import permutations
from pathlib import Path
from typing import Any

from efrps_hw.devices.calibration import figures
from efrps_hw.devices.calibration.figures import GateFigures, QubitFigures
from efrps_hw.devices.device import Device
from efrps_hw.errors import InputError, shown

# Our gates under the names of pytket's `OpType`, in order of preference.
_TWO_QUBIT = {"ZZPhase": "zz", "CZ": "cz", "ECR": "ecr", "CX": "cx"}
_ONE_QUBIT = {
    **{"SX": "rz_sx", "PhasedX": "prx", "GPI2": "gpi", "Rx": "rz_rx"},
    **dict.fromkeys(("TK1", "U3"), "phased_xz"),
}


def numbered_nodes(info: Any) -> dict[int, Any]:
    """Each node under its qubit number: its index, or its place if indices do not tell it."""
    nodes = sorted(info.nodes)
    indexed = {node.index[0]: node for node in nodes if len(node.index) == 1}
    return indexed if len(indexed) == len(nodes) else dict(enumerate(nodes))


def _error(by_gate: dict | None, averaged: dict | None, place: Any, gate: str) -> float | None:
    """A gate's error on a node or an edge: None for a gap, and zero if no place has one."""
    if not (by_gate or averaged):
        return 0.0
    own = {kind.name: error for kind, error in (by_gate or {}).get(place, {}).items()}
    error = own.get(gate, (averaged or {}).get(place))
    return figures.figure(error, f"the backend's error of {gate} on {place}")


def _qubit(info: Any, node: Any, pulse: str) -> QubitFigures:
    error = _error(info.all_node_gate_errors, info.averaged_node_gate_errors, node, pulse)
    qubit = QubitFigures(error=figures.pauli_error(error, 1))
    where = f"the backend's readout error on {node}"
    if matrix := (info.all_readout_errors or {}).get(node):  # [prepared, read]
        qubit.misread_0 = figures.figure(matrix[0][1], where)
        qubit.misread_1 = figures.figure(matrix[1][0], where)
    elif info.averaged_readout_errors or info.all_readout_errors:
        qubit.misread = figures.figure((info.averaged_readout_errors or {}).get(node), where)
    else:
        qubit.misread = 0.0
    return qubit


def read(source: Any) -> Device | None:
    """The device, or None if the backend restricts no pair of qubits and states no error."""
    try:
        info = source.backend_info
    except NotImplementedError:  # the base class states nothing
        return None
    if info is None or info.architecture is None:
        return None
    edges = getattr(info.architecture, "coupling", None)
    tables = [value for key, value in vars(info).items() if key.endswith("_errors")]
    if edges is None and not any(tables):
        return None
    name, offered = figures.label(info.device_name or info.name), {g.name for g in info.gate_set}
    gate = next((kind for kind in _TWO_QUBIT if kind in offered), None)
    pulse = next((kind for kind in _ONE_QUBIT if kind in offered), None)
    if gate is None or pulse is None:
        raise InputError(
            f"{name}: its gates {shown(sorted(offered), 200)} cannot be compiled for; use a "
            f"backend with one of {', '.join(_TWO_QUBIT)} and one of {', '.join(_ONE_QUBIT)}."
        )
    nodes = numbered_nodes(info)
    number = {node: index for index, node in nodes.items()}
    gates = []
    for a, b in permutations(nodes.values(), 2) if edges is None else edges:
        either_way = (
            _error(info.all_edge_gate_errors, info.averaged_edge_gate_errors, edge, gate)
            for edge in ((a, b), (b, a))
        )
        error = next((error for error in either_way if error is not None), None)
        gates.append(GateFigures((number[a], number[b]), figures.pauli_error(error, 2)))
    outline = Device(
        name, _TWO_QUBIT[gate], _ONE_QUBIT[pulse], source="A pytket backend's figures."
    )
    qubits = {index: _qubit(info, node, pulse) for index, node in nodes.items()}
    return figures.complete(outline, qubits, gates, Path(name))
