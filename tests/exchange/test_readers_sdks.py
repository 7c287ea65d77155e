"""Files that the vendors' own SDKs write, from their local simulators."""

import json
from collections import Counter

import cirq
import numpy as np
import pytest
from braket.default_simulator import StateVectorSimulator
from braket.ir.openqasm import Program, ProgramSet
from cirq.contrib.qasm_import import circuit_from_qasm
from pytket import Bit
from pytket.backends.backendresult import BackendResult
from pytket.utils.outcomearray import OutcomeArray
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.primitives import BitArray, StatevectorSampler
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import RuntimeEncoder
from result_files import read_results

from efrps_hw.errors import InputError

A, B = "c0123456789abcdef", "check89abcdef"
WIDTH, SHOTS = 10, 40
# Bits 0 and 9 are always 1, bit 1 is random, and the others are always 0.
OUTCOMES = {513, 515}


@pytest.fixture
def read(tmp_path):
    def read(data, format=None):
        path = tmp_path / "results.json"
        path.write_text(data if isinstance(data, str) else json.dumps(data, cls=RuntimeEncoder))
        return read_results(path, format)

    return read


def assert_expected(record, name=None):
    counts = record.fit(WIDTH)
    assert set(counts) == OUTCOMES and sum(counts.values()) == SHOTS
    assert (record.name, record.probabilities, record.ordered) == (name, False, True)


def qiskit_circuit(*sizes, **details):
    registers = [ClassicalRegister(size, name) for size, name in zip(sizes, "zya", strict=False)]
    circuit = QuantumCircuit(QuantumRegister(WIDTH), *registers, **details)
    circuit.x([0, 9])
    circuit.h(1)
    circuit.measure(range(WIDTH), range(-WIDTH, 0))
    return circuit


# One register; two that split a byte; and one that is never written.
REGISTERS = [(10,), (3, 7), (2, 10)]


@pytest.mark.parametrize("sizes", REGISTERS)
def test_aer(read, sizes):
    circuits = [qiskit_circuit(*sizes, **d) for d in ({}, {"name": A}, {"metadata": {"id": B}})]
    result = AerSimulator().run(circuits, shots=SHOTS, memory=True, seed_simulator=1).result()
    whole = read(json.dumps(result.to_dict(), default=str))
    for record, name in zip(whole, [None, A, B], strict=True):
        assert_expected(record, name)
        assert record.job == result.job_id
    for data in (result.get_counts(), [result.get_memory(k) for k in range(3)]):
        assert [r.fit(WIDTH) for r in read(data, "qiskit")] == [r.fit(WIDTH) for r in whole]


@pytest.mark.parametrize("sizes", REGISTERS)
def test_sampler_v2(read, sizes):
    circuits = [qiskit_circuit(*sizes, metadata={"efrps": A}), qiskit_circuit(*sizes)]
    result = StatevectorSampler(seed=1).run(circuits, shots=SHOTS).result()
    first, second = read(json.dumps(result, cls=RuntimeEncoder, sort_keys=True))
    assert_expected(first, A)
    assert_expected(second)
    assert first.counts == result[0].join_data().get_int_counts()
    assert_expected(*read({B: result[1]}, "ibm"), B)
    with pytest.raises(InputError, match="cut short"):
        read(json.dumps(result, cls=RuntimeEncoder)[:-30])


def braket_program(name):
    """Classical bit k reads qubit 9 - k."""
    gates = "".join(f"i q[{k}];\n" for k in range(WIDTH)) + "x q[9];\nx q[0];\nh q[8];\n"
    readout = "".join(f"c[{k}] = measure q[{9 - k}];\n" for k in range(WIDTH))
    return Program(
        source=f"OPENQASM 3.0;\n// efrps {name}\nbit[10] c;\nqubit[10] q;\n{gates}{readout}"
    )


def test_braket_task(read):
    result = json.loads(StateVectorSimulator().run(braket_program(A), shots=SHOTS).json())
    (record,) = read(result)
    assert_expected(record, A)
    assert record.job == result["taskMetadata"]["id"]

    # A device may list the qubits in its own order, and give only probabilities.
    order = np.argsort(result["measuredQubits"])
    assert order.tolist() != sorted(order)
    rows = np.array(result["measurements"], int)[:, order]
    result |= {"measuredQubits": list(range(WIDTH)), "measurements": rows.tolist()}
    assert read(result) == [record]
    strings = Counter("".join(map(str, row)) for row in rows)
    shares = {text: count / SHOTS for text, count in strings.items()}
    assert read(result | {"measurements": None, "measurementProbabilities": shares}) == [record]
    with pytest.raises(InputError, match="lacks a qubit"):
        read(result | {"measuredQubits": list(range(1, WIDTH + 1))})


def test_braket_program_set(read):
    programs = ProgramSet(programs=[braket_program(B), braket_program(A)])
    result = json.loads(StateVectorSimulator().run(programs, shots=2 * SHOTS).json())
    first, second = read(result, "braket")
    assert_expected(first, B)
    assert_expected(second, A)

    failure = {"inputsIndex": 0, "failureMetadata": {"failureReason": "offline"}}
    result["programResults"][0]["executableResults"] = [failure]
    assert read(result) == [second]
    result["programResults"][1]["source"]["source"] = ""
    with pytest.raises(InputError, match="circuit 1 of the job failed"):
        read(result)
    with pytest.raises(InputError, match="names the further file"):
        read(result | {"programResults": ["programs/0/results.json"]})


def test_cirq(read):
    qubits = cirq.LineQubit.range(WIDTH)
    gates = [cirq.X(qubits[0]), cirq.X(qubits[9]), cirq.H(qubits[1])]
    joint = cirq.Circuit(gates, cirq.measure(*qubits, key="m"))
    imported = circuit_from_qasm(
        'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[10] q;\nbit[10] c;\n'
        "x q[0];\nx q[9];\nh q[1];\nc = measure q;\n"
    )
    results = cirq.Simulator(seed=1).run_batch([joint, imported], repetitions=SHOTS)
    first, second = read(cirq.to_json(results))
    assert_expected(first)
    assert_expected(second)
    assert_expected(*read({A: cirq.to_json(results[0][0])}, "cirq"), A)
    with pytest.raises(InputError, match="'Circuit' holds no measurements"):
        read(cirq.to_json(joint))


@pytest.mark.parametrize("width", [1, 8, 64, 65, 1001])
def test_shot_arrays_of_any_width(read, width):
    rng = np.random.default_rng(width)
    rows = rng.integers(2, size=(6, width), dtype=np.uint8)[rng.integers(6, size=50)]
    keys = [sum(int(bit) << k for k, bit in enumerate(row)) for row in rows]
    strings = ["".join(map(str, row[::-1])) for row in rows]
    shuffled = rng.permutation(width)
    bits, outcomes = [Bit(int(k)) for k in shuffled], OutcomeArray.from_readouts(rows[:, shuffled])
    measured = cirq.ResultDict(params=cirq.ParamResolver(), measurements={"m": rows})
    files = {
        "ibm": [
            BitArray.from_samples(keys, width),
            {"results": [{"data": {"c": {"samples": list(map(hex, keys)), "num_bits": width}}}]},
        ],
        "braket": [{"measuredQubits": list(range(width)), "measurements": rows.tolist()}],
        "pytket": [
            BackendResult(c_bits=bits, shots=outcomes).to_dict(),
            BackendResult(c_bits=bits, counts=outcomes.counts()).to_dict(),
        ],
        "quantinuum": [
            {"c": strings},
            {"job": "j", "status": "completed", "results": {"c": strings}},
        ],
        "cirq": [json.loads(cirq.to_json(measured))],
    }
    for format, results in files.items():
        for result in results:
            (record,) = read(result)
            assert (record.width, record.fit(width)) == (width, Counter(keys)), format
            assert read(result, format) == [record]
            with pytest.raises(InputError, match=f"in the {format} format, but --format is ionq"):
                read(result, "ionq")


def test_more_shots_than_one_chunk(read):
    array = np.zeros((2_200_000, 2), np.uint8)
    array[::4, 0], array[-1, 1] = 2, 3
    (record,) = read(BitArray(array, 10))
    assert record.counts == {0: 1_649_999, 3: 1, 512: 550_000}
