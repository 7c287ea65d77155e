"""Each dialect, read by its vendor's own reader, against a dense NumPy calculation."""

import re
from dataclasses import replace

import cirq
import numpy as np
import openqasm3
import pytest
from braket.circuits import Circuit as BraketCircuit
from braket.devices import LocalSimulator
from braket.ir.openqasm import Program
from cirq.contrib.qasm_import import circuit_from_qasm
from pytket import OpType
from pytket.passes import FullPeepholeOptimise, RemoveRedundancies
from pytket.qasm import circuit_from_qasm_str
from qiskit import QuantumCircuit, qasm3, transpile
from qiskit.circuit.library import ECRGate, RZZGate
from qiskit.quantum_info import Operator, Statevector
from qiskit_ibm_runtime import fake_provider
from scipy.linalg import expm
from scipy.stats import unitary_group

from efrps_hw.compile.dialects import DIALECTS
from efrps_hw.compile.native import NativeCircuit, concatenate
from efrps_hw.compile.to_cirq import to_cirq
from efrps_hw.devices.device import TWO_QUBIT_GATES, Coupler, Device, Qubit
from efrps_hw.errors import InputError

NAME = "c0123456789abcdef"
I2, X, Y, Z = np.eye(2), np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])
H = (X + Z) / np.sqrt(2)
PAIRS = [(0, 1), (2, 3), (2, 1), (0, 1), (2, 1), (2, 3)]
BRAKET_DEVICES = [("prx", "cz"), ("rz_rx", "cz"), ("gpi", "zz")]


def turn(pauli, angle):
    return expm(-0.5j * angle * pauli)


def matrix(gate, angle):
    return {
        "cz": np.diag([1, 1, 1, -1]),
        "cx": np.kron(I2 + Z, I2) / 2 + np.kron(I2 - Z, X) / 2,
        "ecr": np.kron(X, I2) @ turn(np.kron(Z, X), np.pi / 2),
        "sqrt_iswap": turn(np.kron(X, X) + np.kron(Y, Y), -np.pi / 4),
        "zz": turn(np.kron(Z, Z), angle),
    }[gate]


def make_circuit(gate, *, seed=1, qubits=(5, 2, 7, 3), pairs=PAIRS, special=False, **changes):
    """Random slots; with `special`, most have a polar angle that needs fewer pulses."""
    rng = np.random.default_rng(seed)
    slots = unitary_group.rvs(2, size=2 * len(pairs) + len(qubits), random_state=rng)
    if special:
        for k in range(len(qubits), len(slots) - 2):
            a, b, phase = rng.uniform(-4, 4, 3)
            polar = turn(Z, a) @ turn(Y, rng.integers(3) * np.pi / 2) @ turn(Z, b)
            slots[k] = np.exp(1j * phase) * [polar, polar, polar, I2, X, Y, H][rng.integers(7)]
    angles = rng.uniform(0.2, np.pi / 2, len(pairs)) * (gate == "zz")
    circuit = NativeCircuit.build(gate, qubits, np.array(pairs, int).reshape(-1, 2), angles, slots)
    return replace(circuit, **{"measured": (2, 0, 3), **changes})


def variants(gate):
    """A generic circuit, and one with special angles, barriers and an unpaired pulse."""
    pulses = np.array([[1, 0], [1, 3], [2, 3], [3, 3], [4, 0]])
    return [
        make_circuit(gate, pairs=PAIRS[:3]),
        make_circuit(gate, seed=2, special=True, pulses=pulses, protected=True),
    ]


def make_device(one, two, name="chip"):
    qubits = tuple(Qubit(n, position=(n // 3, n % 3)) for n in range(8))
    couplers = tuple(Coupler((a, b)) for a in range(8) for b in range(a))
    return Device(name, two, one, qubits, couplers)


def marginal(state, axes):
    """Probabilities with one array axis for each classical bit, from axes of a state."""
    count = int(np.log2(np.size(state)))
    return np.einsum(np.abs(np.reshape(state, (2,) * count)) ** 2, range(count), list(axes))


def expected(circuit):
    count = len(circuit.qubits)
    state = np.zeros((2,) * count, complex)
    state[(0,) * count] = 1

    def apply(gate, *wires):
        n = len(wires)
        moved = np.tensordot(np.reshape(gate, (2,) * 2 * n), state, (range(n, 2 * n), wires))
        return np.moveaxis(moved, range(n), wires)

    for ones, twos in circuit.moments():
        for wire, slot in ones:
            state = apply(X if slot < 0 else circuit.slots[slot], wire)
        for g in twos:
            state = apply(matrix(circuit.gate, circuit.angles[g]), *circuit.pairs[g])
    return marginal(state, circuit.measured)


def by_qiskit(text):
    loaded = qasm3.loads(text)
    assert len(loaded.cregs) == 1
    bare, read = QuantumCircuit(loaded.num_qubits), {}
    for item in loaded.data:
        qubits = [loaded.find_bit(qubit).index for qubit in item.qubits]
        if item.name == "measure":
            read[loaded.find_bit(item.clbits[0]).index] = loaded.num_qubits - 1 - qubits[0]
        else:
            bare.append(item.operation, qubits)
    return marginal(Statevector(bare).data, [read[k] for k in range(loaded.num_clbits)])


def by_braket(text):
    read = re.findall(r"c\[(\d+)\] = measure (.*);", text)
    assert [int(k) for k, _ in read] == list(range(len(read)))
    # The simulator gives exact probabilities only for a register without a verbatim box.
    source = re.sub(r"c\[\d+\] = measure .*\n|#pragma .*\nbox {\n|}\n", "", text)
    source += f"#pragma braket result probability {', '.join(qubit for _, qubit in read)}\n"
    physical = sorted(set(re.findall(r"\$\d+", source)))
    if physical:
        source = re.sub(r"\$\d+", lambda m: f"q[{physical.index(m[0])}]", source)
        source = source.replace("bit[", f"qubit[{len(physical)}] q;\nbit[")
    values = LocalSimulator().run(Program(source=source), shots=0).result().values[0]
    return np.reshape(values, (2,) * len(read))


def by_pytket(text):
    loaded = circuit_from_qasm_str(text)
    read = {bit.index[0]: qubit.index[0] for qubit, bit in loaded.qubit_to_bit_map.items()}
    bare = type(loaded)(loaded.n_qubits)
    for command in loaded.get_commands():
        if command.op.type not in (OpType.Measure, OpType.Barrier):
            bare.add_gate(command.op, command.args)
    return marginal(bare.get_statevector(), [read[k] for k in range(loaded.n_bits)])


def by_cirq(loaded):
    order = sorted(loaded.all_qubits())
    readouts = sorted(
        filter(cirq.is_measurement, loaded.all_operations()), key=cirq.measurement_key_name
    )
    state = loaded.final_state_vector(qubit_order=order, ignore_terminal_measurements=True)
    return marginal(state, [order.index(qubit) for op in readouts for qubit in op.qubits])


def assert_same(found, circuit):
    wanted = expected(circuit)
    assert np.abs(wanted - wanted.T).max() > 0.01, "the case would hide a mirrored bit order"
    np.testing.assert_allclose(found, wanted, atol=1e-12)


def gate_names(text):
    declarations = {"OPENQASM", "include", "qubit", "bit", "c", "box", "qreg", "creg", "measure"}
    return set(re.findall(r"^[A-Za-z]\w*", text, re.MULTILINE)) - declarations


@pytest.mark.parametrize("gate", TWO_QUBIT_GATES)
def test_qasm3_in_qiskit(gate):
    circuit = make_circuit(gate, pairs=PAIRS[:3])
    text = DIALECTS["qasm3"].write(circuit, make_device("prx", gate), NAME)
    assert "qubit[4] q;" in text
    assert gate_names(text) <= {"U", "x", "h", "s", "rx", "rz", "cz"}
    assert_same(by_qiskit(text), circuit)


def test_qasm3_reads_alike_in_qiskit_braket_and_cirq():
    circuit = variants("ecr")[1]
    text = DIALECTS["qasm3"].write(circuit, None, NAME)
    assert_same(by_qiskit(text), circuit)
    assert_same(by_braket(text.replace('include "stdgates.inc";\n', "")), circuit)
    assert_same(by_cirq(circuit_from_qasm(re.sub("barrier .*\n", "", text))), circuit)


@pytest.mark.parametrize("gate", ["cz", "ecr", "cx", "zz"])
def test_ibm_in_qiskit(gate):
    for circuit, device in zip(variants(gate), [None, make_device("rz_sx", gate)], strict=True):
        text = DIALECTS["ibm"].write(circuit, device, NAME)
        used = {int(number) for number in re.findall(r"\$(\d+)", text)}
        assert used == (set(circuit.qubits) if device else {0, 1, 2, 3})
        assert_same(by_qiskit(text), circuit)


@pytest.mark.parametrize("gate", ["ecr", "zz"])
def test_ibm_definitions_are_the_gates_that_hardware_runs_under_those_names(gate):
    circuit = make_circuit(gate, pairs=[(0, 1)])
    loaded = qasm3.loads(DIALECTS["ibm"].write(circuit, None, NAME))
    (defined,) = [item.operation for item in loaded.data if len(item.qubits) == 2]
    native = ECRGate() if gate == "ecr" else RZZGate(circuit.angles[0])
    assert (defined.name, defined.params) == (native.name, native.params)
    assert Operator(defined.definition).equiv(Operator(native))


@pytest.mark.parametrize(
    ("backend", "gate"),
    [
        ("FakeTorino", "cz"),
        ("FakeSherbrooke", "ecr"),
        ("FakeManilaV2", "cx"),
        ("FakeFractionalBackend", "zz"),
    ],
)
def test_ibm_passes_the_native_gate_and_coupling_check(backend, gate):
    from qiskit_ibm_runtime.utils.validations import validate_isa_circuits

    target = getattr(fake_provider, backend)().target
    qubits = (3, 1, 2, 4)
    edges = [edge for edge in target["rzz" if gate == "zz" else gate] if set(edge) <= set(qubits)]
    pairs = [(qubits.index(a), qubits.index(b)) for a, b in edges]
    assert len(pairs) >= 2

    def check(pairs):
        circuit = make_circuit(gate, qubits=qubits, pairs=pairs, protected=True)
        text = DIALECTS["ibm"].write(circuit, make_device("rz_sx", gate), NAME)
        validate_isa_circuits([qasm3.loads(text)], target)

    check(pairs)
    with pytest.raises(Exception, match="not supported"):
        check([(1, 3)])


@pytest.mark.parametrize(
    ("slot", "gates"),
    [
        (1j * I2, []),
        (turn(Z, 0.3), ["rz"]),
        (X, ["x"]),
        (Y, ["x", "rz"]),
        (turn(X, np.pi / 2), ["sx"]),
        (H, ["rz", "sx", "rz"]),
        (turn(Y, 1e-7), ["sx", "rz", "sx", "rz"]),
    ],
)
def test_ibm_uses_the_fewest_pulses(slot, gates):
    circuit = make_circuit("cz", qubits=(0, 1), pairs=[], slots=np.array([slot, I2]), measured=(0,))
    text = DIALECTS["ibm"].write(circuit, None, NAME)
    assert re.findall(r"^(rz|sx|x)\b", text, re.MULTILINE) == gates


@pytest.mark.parametrize("gate", TWO_QUBIT_GATES)
def test_braket_without_a_device_uses_gates_of_all_its_hardware(gate):
    for circuit in variants(gate)[: 2 if gate == "cz" else 1]:
        text = DIALECTS["braket"].write(circuit, None, NAME)
        assert gate_names(text) <= {"x", "h", "s", "rx", "ry", "rz", "cnot"}
        assert_same(by_braket(text), circuit)


@pytest.mark.parametrize(("one", "two"), BRAKET_DEVICES)
def test_braket_for_a_device_is_native_and_verbatim(one, two):
    native = {"prx": {"prx", "barrier"}, "rz_rx": {"rz", "rx", "barrier"}, "gpi": {"gpi", "gpi2"}}
    for circuit in variants(two):
        text = DIALECTS["braket"].write(circuit, make_device(one, two), NAME)
        assert gate_names(text) <= native[one] | {two}
        assert {float(x) for x in re.findall(r"^rx\((.*)\)", text, re.M)} <= {np.pi / 2, np.pi}
        assert_same(by_braket(text), circuit)
        pairs = re.findall(r"^(?:cz|zz).* \$(\d), \$(\d);", text, re.MULTILINE)
        assert pairs and all(a > b for a, b in pairs), "not as the couplers are listed"
        head, box, tail = re.split(r"#pragma braket verbatim\nbox {\n|}\n", text)
        assert not gate_names(head + tail) and "measure" not in box
        assert set(BraketCircuit.from_ir(text).qubits) == set(circuit.qubits)


@pytest.mark.parametrize("gates", [None, *BRAKET_DEVICES])
def test_braket_reads_idle_qubits_into_their_own_bits(gates):
    slots = np.array([I2, X, I2, turn(Z, 1.0)])
    circuit = make_circuit("cz", pairs=[], slots=slots, measured=(3, 2, 1, 0))
    text = DIALECTS["braket"].write(circuit, gates and make_device(*gates), NAME)
    result = LocalSimulator().run(Program(source=text), shots=3).result()
    assert result.measurement_counts == {"0010": 3}


def test_quantinuum_in_pytket():
    for circuit in variants("zz"):
        text = DIALECTS["quantinuum"].write(circuit, make_device("prx", "zz"), NAME)
        assert gate_names(text) <= {"U1q", "RZZ", "barrier"}
        assert_same(by_pytket(text), circuit)


@pytest.mark.parametrize("gate", TWO_QUBIT_GATES)
def test_cirq_json_in_cirq(gate):
    for circuit, device in zip(variants(gate), [None, make_device("phased_xz", gate)], strict=True):
        loaded = cirq.read_json(json_text=DIALECTS["cirq"].write(circuit, device, NAME))
        assert_same(by_cirq(loaded), circuit)
        direct = to_cirq(circuit, device)
        assert loaded[-1] == direct[-1]
        found, wanted = (
            [op.untagged for op in each[:-1].all_operations() if len(op.qubits) == 2]
            for each in (loaded, direct)
        )
        assert found == wanted


def there_and_back(gate, protected):
    """A circuit that an optimiser can reduce to nothing."""
    forward = make_circuit(gate, pairs=PAIRS[:3])
    echo = concatenate([forward, forward.inverse()])
    return replace(echo, measured=(2, 0, 3), protected=protected)


def after_qiskit(text):
    basis = ["rz", "sx", "x", "cz"]
    counts = transpile(qasm3.loads(text), basis_gates=basis, optimization_level=3).count_ops()
    return counts.get("cz", 0), counts.get("x", 0)


def after_pytket(text):
    loaded = circuit_from_qasm_str(text)
    RemoveRedundancies().apply(loaded)
    FullPeepholeOptimise(target_2qb_gate=OpType.TK2).apply(loaded)
    lone = [c for c in loaded.get_commands() if c.op.type == OpType.TK1 and c.args[0].index == [3]]
    return loaded.n_gates_of_type(OpType.TK2), len(lone)


def after_cirq(text):
    context = cirq.TransformerContext(tags_to_ignore=("no_compile",))
    loaded = cirq.optimize_for_target_gateset(
        cirq.read_json(json_text=text), context=context, gateset=cirq.CZTargetGateset()
    )
    gates = [op for op in loaded.all_operations() if not cirq.is_measurement(op)]
    return (
        sum(len(op.qubits) == 2 for op in gates),
        sum(op.qubits == (cirq.LineQubit(3),) for op in gates),
    )


OPTIMISERS = {
    "qasm3": after_qiskit,
    "ibm": after_qiskit,
    "quantinuum": after_pytket,
    "cirq": after_cirq,
}


@pytest.mark.parametrize("name", OPTIMISERS)
def test_protected_gates_survive_the_optimiser(name):
    dialect = DIALECTS[name]
    kept, lost = (
        OPTIMISERS[name](dialect.write(there_and_back(dialect.gate, protected), None, NAME))[0]
        for protected in (True, False)
    )
    assert kept == 6 and lost < 6


def pulsed(gate):
    """Wire 3 idles but for pulses before layers 1 and 3."""
    circuit = make_circuit(gate, pairs=[(0, 1), (1, 2)] * 2, pulses=np.array([[1, 3], [3, 3]]))
    return replace(circuit, slots=np.concatenate([circuit.slots[:-1], [I2]]))


@pytest.mark.parametrize("name", OPTIMISERS)
def test_pulses_survive_the_optimiser(name):
    dialect = DIALECTS[name]
    assert OPTIMISERS[name](dialect.write(pulsed(dialect.gate), None, NAME)) == (4, 2)


@pytest.mark.parametrize(
    ("name", "gates"),
    [("qasm3", None), ("ibm", None), ("quantinuum", None), ("braket", ("prx", "cz"))],
)
def test_barriers_hold_pulses_between_their_layers(name, gates):
    dialect = DIALECTS[name]
    text = dialect.write(pulsed(dialect.gate), gates and make_device(*gates), NAME)
    assert {line.count(",") for line in re.findall("barrier .*", text)} == {3}
    stretches = re.split("barrier .*", text)[:-1]
    assert [k for k, part in enumerate(stretches) if re.search(r" (q\[3]|\$3);", part)] == [2, 6]


def test_cirq_pulses_share_the_moment_before_their_layer():
    loaded = cirq.read_json(json_text=DIALECTS["cirq"].write(pulsed("cz"), None, NAME))
    wire = cirq.LineQubit(3)
    assert [k for k, moment in enumerate(loaded[:-1]) if wire in moment.qubits] == [2, 6]


@pytest.mark.parametrize(
    ("name", "one"), [("qasm3", "prx"), ("ibm", "rz_sx"), ("braket", "gpi"), ("quantinuum", "prx")]
)
def test_angles_round_trip_and_comments_stay_comments(name, one):
    angles = np.array([0.1 + 0.2, 1e-5])
    circuit = make_circuit("zz", pairs=PAIRS[:2], angles=angles, protected=True)
    device = make_device(one, "zz", name='a\nx q[0];\r\u2028*/ "µ\n// efrps cffffffffffffffff')
    text = DIALECTS[name].write(circuit, device, NAME)
    assert text.isascii() and text.splitlines()[1] == f"// efrps {NAME}"
    plain = DIALECTS[name].write(circuit, make_device(one, "zz"), NAME)
    assert text.splitlines()[3:] == plain.splitlines()[3:]
    written = re.findall(r"^(?:rx|r?zz|RZZ)\((.*)\)", text, re.MULTILINE)
    assert [float(angle) for angle in written] == angles.tolist()
    if name == "quantinuum":
        assert written[1] == "1.0e-05"
        assert circuit_from_qasm_str(text).n_gates == circuit_from_qasm_str(plain).n_gates
    else:
        assert openqasm3.parse(text).version == "3.0"


@pytest.mark.parametrize("name", ["qasm3", "ibm", "quantinuum", "cirq"])
def test_identity_gates_are_skipped(name):
    dialect = DIALECTS[name]
    slots = np.exp(1j * np.arange(16))[:, None, None] * (H @ H)
    text = dialect.write(make_circuit(dialect.gate, slots=slots), None, NAME)
    assert gate_names(text) <= {"cz", "RZZ"} and "PhasedXZ" not in text


@pytest.mark.parametrize(
    ("name", "one", "two"),
    [
        ("ibm", "phased_xz", "sqrt_iswap"),
        ("ibm", "prx", "cz"),
        ("braket", "rz_sx", "ecr"),
        ("quantinuum", "prx", "cz"),
    ],
)
def test_a_device_with_other_gates_is_refused(name, one, two):
    DIALECTS[name].check(None)
    with pytest.raises(InputError, match=f"--format {name}.*'chip'.*{two}.*use --format qasm3"):
        DIALECTS[name].check(make_device(one, two))


def test_a_circuit_that_does_not_suit_is_refused():
    with pytest.raises(InputError, match="cannot write sqrt_iswap"):
        DIALECTS["ibm"].write(make_circuit("sqrt_iswap"), None, NAME)
    with pytest.raises(InputError, match="compile the circuit for that device"):
        DIALECTS["braket"].write(make_circuit("cz"), make_device("gpi", "zz"), NAME)
    with pytest.raises(InputError, match="letters and digits"):
        DIALECTS["qasm3"].write(make_circuit("cz"), None, "c1\nx q[0];")
