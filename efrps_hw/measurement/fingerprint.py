"""The hash of all that a campaign's circuits have in common, which begins each circuit's id.

The text that is hashed is spelled out here, word for word, so that no renaming of a class or a
field can change an id. Add to it only what a protocol or a kind of state could not have before.
"""

import hashlib
import json
from dataclasses import fields

from efrps_hw.compile.compiler import Target
from efrps_hw.devices.device import Device
from efrps_hw.mitigation.plan import MitigationPlan
from efrps_hw.protocols.protocol import Protocol
from efrps_hw.states.kind import RandomStates


def digest(value: object) -> str:
    """A hash of JSON data."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def _record(word: str, value: object, names: str) -> str:
    return f"{word}({', '.join(f'{name}={getattr(value, name)!r}' for name in names.split())})"


def _series(items: list[str]) -> str:
    return f"({', '.join(items)}{',' * (len(items) == 1)})"


def _device(device: Device | None) -> str:
    if device is None:
        return "None"
    qubit = "number error t1 t2 misread_0 misread_1 dead position"
    coupler = "qubits error duration theta phi directed dead zeta gamma"
    limits = "min_shots max_shots job_circuits job_shots max_moments"
    prices = "currency circuit shot one_qubit_gate two_qubit_gate measurement second"
    return (
        f"{_record('Device', device, 'name two_qubit_gate one_qubit_gate')[:-1]}, "
        f"qubits={_series([_record('Qubit', q, qubit) for q in device.qubits])}, "
        f"couplers={_series([_record('Coupler', c, coupler) for c in device.couplers])}, "
        f"{_record('', device, 'one_qubit_duration readout_duration reset_duration')[1:-1]}, "
        f"limits={_record('JobLimits', device.limits, limits)}, "
        f"prices={_record('Prices', device.prices, prices)}, "
        f"{_record('', device, 'processor source')[1:]}"
    )


def _own_values(value: object, base: type) -> str:
    """The values, without their names, of a subclass's own fields where they are not defaults."""
    own = fields(value)[len(fields(base)) :]  # type: ignore[arg-type]
    values = [getattr(value, field.name) for field in own]
    return "" if values == [field.default for field in own] else f", {values!r}"


def fingerprint(
    protocol: Protocol,
    target: Target,
    stride: float,
    mitigation: MitigationPlan,
    bases: tuple[tuple[int, int] | None, ...],
    filter_angles: tuple[float, ...],
) -> str:
    """The hash, as 64 hexadecimal digits."""
    states, formula = protocol.states, protocol.formula
    corrected = f", {formula.contraction!r}" if formula.contraction else ""
    return digest(
        f"(Interference(protocol={protocol.name!r}, "
        f"states=RandomStates(kind={states.name!r}, qubits={states.qubits}, seed={states.seed}, "
        f"levels={states.phase_levels}{_own_values(states, RandomStates)}), "
        f"formula=Formula(hamiltonian="
        f"{_record('PauliSum', formula.hamiltonian, 'qubits terms constant')}, "
        f"order={formula.order}, step={formula.step!r}{corrected}), "
        f"verify={protocol.verify}{_own_values(protocol, Protocol)}), "
        f"Target(gate={target.gate!r}, device={_device(target.device)}, qubits={target.qubits}), "
        f"{stride}, {_record('Overheads', mitigation, 'methods scales extrapolation instances')}, "
        f"{bases}, {filter_angles})"
    )
