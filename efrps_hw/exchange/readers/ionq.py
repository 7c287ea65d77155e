"""IonQ's results. Their outcomes run over the circuit's qubits, whatever it measures into."""

from typing import Any

from efrps_hw.exchange.readers import outcomes
from efrps_hw.exchange.readers.place import Format, Place, dig, embedded_id
from efrps_hw.exchange.readers.record import Record

_ALL_QUBITS = "output_all"


def _histogram(node: dict[str, Any]) -> object:
    return node.get("histogram", dig(node, "data", "histogram"))


def _registers(node: dict[str, Any]) -> object:
    return dig(node, "histogram", "registers") or dig(node, "probabilities", "registers")


def _matches(node: dict[str, Any]) -> bool:
    return _histogram(node) is not None or _registers(node) is not None


def _by_register(node: dict[str, Any], here: Place, **details: Any) -> Record:
    """Version 2. Its strings are presumed to start with qubit 0, which a check may overrule."""
    registers = here.fields(_registers(node), "registers")
    whole = _ALL_QUBITS in registers
    if not whole and len(registers) > 1:
        raise here.error(
            "each register is counted apart, so a shot's bits cannot be joined",
            f"save the register {_ALL_QUBITS} too",
        )
    table = registers[_ALL_QUBITS] if whole else next(iter(registers.values()))
    table = here.expect(table, dict, "a register")
    details |= {"probabilities": "histogram" not in node, "over_qubits": whole}
    return outcomes.from_bit_strings(
        table, here, leftmost=True, ordered=False, presumed=True, **details
    )


def _read(node: dict[str, Any], here: Place) -> list[Record]:
    details: dict[str, Any] = {"name": embedded_id(node.get("name")), "shots": node.get("shots")}
    if _registers(node) is not None:
        return [_by_register(node, here, **details)]
    table = here.expect(_histogram(node), dict, "histogram")
    details["probabilities"] = outcomes.is_certain(table) or None
    return [outcomes.from_numbers(table, here, base=10, over_qubits=True, **details)]


FORMAT = Format("ionq", _matches, _read, leftmost=False, job_keys=("id",))
