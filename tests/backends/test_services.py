"""Each SDK's circuits and counts against dense matrices, on the SDK's own local simulator."""

from dataclasses import replace

import numpy as np
import pytest
from reference import outcome_probabilities
from scipy.stats import chisquare, unitary_group

from efrps_hw.backends.remote import service_for
from efrps_hw.backends.remote.jobs import Job, Order
from efrps_hw.compile.native import PAULIS, NativeCircuit
from efrps_hw.devices.device import TWO_QUBIT_GATES, Coupler, Device, Qubit
from efrps_hw.errors import InputError

SHOTS = 3000


def circuit_of(gate, qubits=(3, 1, 2, 0), measured=(2, 3, 0)):
    """Wire 3 has no gate at all, and wire 1 is not read."""
    pairs = np.array([[0, 2], [1, 2], [0, 2], [1, 2]])
    slots = unitary_group.rvs(2, size=12, random_state=3)
    slots[[2, 5, 11]] = PAULIS[1], np.array([[1, 1], [1, -1]]) / 2**0.5, PAULIS[0]
    angles = np.array([0.3, 1.1, 0.7, 1.5]) * (gate == "zz")
    built = NativeCircuit.build(gate, qubits, pairs, angles, slots)
    return replace(built, measured=measured, protected=True, pulses=np.array([[1, 0]]))


def device_of(circuit, family):
    pairs = {tuple(circuit.qubits[w] for w in pair[::-1]) for pair in circuit.pairs.tolist()}
    qubits = tuple(map(Qubit, circuit.qubits))
    return Device("small", circuit.gate, family, qubits, tuple(map(Coupler, pairs)))


def sample(source, circuit, device=None, start=0, copies=1):
    service = service_for(source)
    job = Job("tag", (Order("c1", start, SHOTS),) * copies, 0.0)
    handle = service.submit(job, [service.translate(circuit, device, "c1")] * copies)
    return service.counts(handle, [circuit] * copies)


def assert_follows(counts, circuit):
    expected = SHOTS * outcome_probabilities(circuit)
    seen, possible = np.array([counts.get(o, 0) for o in range(len(expected))]), expected > 1e-9
    assert seen[possible].sum() == SHOTS
    # Some of these simulators take no seed. A wrong gate or bit order gives far less.
    assert chisquare(seen[possible], expected[possible]).pvalue > 1e-7


def make(name, seed=1):
    if name == "cirq":
        import cirq

        return cirq.Simulator(seed=seed)
    if name == "braket":
        from braket.devices import LocalSimulator

        return LocalSimulator()
    if name == "pytket":
        from pytket.extensions.qulacs import QulacsBackend

        return QulacsBackend()
    import qiskit_aer.primitives
    import qiskit_ibm_runtime
    from qiskit.primitives import BackendSamplerV2, StatevectorSampler
    from qiskit.providers.basic_provider import BasicSimulator

    aer = qiskit_aer.AerSimulator
    return {
        "aer": lambda: aer(seed_simulator=seed),
        "basic": lambda: BasicSimulator(seed_simulator=seed),
        "statevector sampler": lambda: StatevectorSampler(seed=seed),
        "aer sampler": lambda: qiskit_aer.primitives.SamplerV2(seed=seed),
        "backend sampler": lambda: BackendSamplerV2(
            backend=aer(), options={"seed_simulator": seed}
        ),
        "runtime sampler": lambda: qiskit_ibm_runtime.SamplerV2(
            aer(), {"simulator": {"seed_simulator": seed}}
        ),
    }[name]()


QISKIT = [
    "aer",
    "basic",
    "statevector sampler",
    "aer sampler",
    "backend sampler",
    "runtime sampler",
]


@pytest.mark.parametrize("gate", TWO_QUBIT_GATES)
@pytest.mark.parametrize("name", ["aer", "statevector sampler", "braket", "pytket", "cirq"])
def test_counts_follow_the_circuit(name, gate):
    circuit = circuit_of(gate)
    assert_follows(sample(make(name), circuit)[0], circuit)
    assert not service_for(make(name)).paid


@pytest.mark.parametrize("name", QISKIT)
def test_a_seeded_simulator_repeats_a_job_and_gives_other_jobs_other_noise(name):
    circuit, source = circuit_of("cz"), make(name)
    copies = min(2, service_for(source).circuits_per_job)
    first, *twins = sample(source, circuit, copies=copies)
    assert_follows(first, circuit)
    assert sample(source, circuit, copies=copies)[0] == first and first not in twins
    assert sample(source, circuit, start=SHOTS)[0] != first
    assert not service_for(source).paid


@pytest.mark.parametrize("name", ["aer", "aer sampler", "braket", "pytket", "cirq"])
def test_a_simulator_runs_a_large_devices_circuit_with_more_than_eight_bits(name):
    slots = PAULIS[[1, 0, 0, 1, 1, 0, 0, 0, 0, 1]].astype(complex)
    empty = np.zeros((0, 2), int)
    circuit = NativeCircuit.build("cz", tuple(range(150, 100, -5)), empty, np.zeros(0), slots)
    circuit = replace(circuit, measured=(9, *range(9)))
    assert sample(make(name), circuit, device_of(circuit, "rz_sx")) == [{0b0000110011: SHOTS}]


@pytest.mark.filterwarnings("ignore:.*has no QubitProperties")
@pytest.mark.parametrize(
    ("gate", "basis"), [("cx", "cx rz sx x"), ("zz", "rzz rz sx x"), ("cz", "cz r")]
)
def test_a_qiskit_backend_gets_its_own_gates_on_the_devices_qubits(gate, basis):
    from qiskit.providers.fake_provider import GenericBackendV2
    from qiskit_ibm_runtime.utils.utils import is_isa_circuit

    backend = GenericBackendV2(4, basis.split(), coupling_map=[[3, 2], [1, 2]], noise_info=False)
    circuit, service = circuit_of(gate), service_for(backend)
    device = device_of(circuit, "rz_sx")
    built = service.translate(circuit, device, "c1")
    assert not is_isa_circuit(built, backend.target)
    assert built.count_ops()["barrier"] == 8 and built.metadata == {"efrps": "c1"}
    assert_follows(sample(backend, circuit, device)[0], circuit)
    with pytest.raises(InputError, match=r"has no gate \w+ on the qubits"):
        service.translate(circuit_of(gate, (3, 2, 1, 0)), device, "c1")


def test_a_symmetric_gate_is_turned_to_the_order_that_a_target_lists():
    from qiskit.providers.fake_provider import GenericBackendV2

    backend = GenericBackendV2(4, ["cz", "r"], coupling_map=[[2, 3], [2, 1]], noise_info=False)
    circuit = circuit_of("cz")
    built = service_for(backend).translate(circuit, device_of(circuit, "prx"), "c1")
    pairs = {tuple(built.find_bit(q).index for q in op.qubits) for op in built if op.name == "cz"}
    assert pairs == {(2, 3), (2, 1)}


@pytest.mark.filterwarnings("ignore:You are running a noise-free circuit")
@pytest.mark.parametrize("noise", [False, True])
@pytest.mark.parametrize(("family", "gate"), [("prx", "cz"), ("rz_rx", "cz"), ("gpi", "zz")])
def test_braket_hardware_gets_native_gates_in_a_verbatim_box(family, gate, noise):
    from braket.circuits.noise_model import GateCriteria, NoiseModel
    from braket.circuits.noises import BitFlip
    from braket.devices import LocalSimulator
    from braket.emulation import Emulator
    from braket.emulation.passes.circuit_passes import GateValidator

    native = {"prx": ["prx"], "rz_rx": ["rz", "rx"], "gpi": ["gpi", "gpi2"]}[family] + [gate]
    model = NoiseModel().add_noise(BitFlip(0.0), GateCriteria()) if noise else None
    checks = [GateValidator(native_gates=[*native, "barrier"])] if noise else []
    emulator = Emulator(LocalSimulator("braket_dm"), model, checks)
    circuit = circuit_of(gate, (7, 12, 3, 5))
    device = device_of(circuit, family)
    program = service_for(emulator).translate(circuit, device, "c1")
    text = (program.to_ir("OPENQASM") if noise else program).source
    assert "#pragma braket verbatim" in text and "$3, $7;" in text and "$7, $3;" not in text
    assert_follows(sample(emulator, circuit, device)[0], circuit)
    with pytest.raises(InputError, match="backend.device is missing"):
        sample(emulator, circuit)


def test_a_pytket_backend_with_a_layout_gets_its_nodes():
    from pytket.architecture import Architecture
    from pytket.extensions.qulacs import QulacsBackend
    from pytket.predicates import ConnectivityPredicate

    layout = Architecture([(3, 2), (1, 2), (1, 0)])

    class Line(QulacsBackend):
        required_predicates = [ConnectivityPredicate(layout)]

    backend, circuit = Line(), circuit_of("cz")
    backend.backend_info.architecture = layout
    device = device_of(circuit, "rz_sx")
    assert_follows(sample(backend, circuit, device)[0], circuit)
    with pytest.raises(InputError, match="fails ConnectivityPredicate"):
        sample(backend, circuit_of("cz", (3, 2, 1, 0)), device)


def test_identity_names_the_machine_and_its_noise_and_not_the_way_to_it():
    import cirq
    import qiskit_ibm_runtime
    from qiskit_aer import AerSimulator
    from qiskit_aer.noise import NoiseModel, depolarizing_error
    from qiskit_ibm_runtime.fake_provider import FakeLimaV2, FakeManilaV2

    def noisy(rate):
        model = NoiseModel()
        model.add_all_qubit_quantum_error(depolarizing_error(rate, 2), "cx")
        return AerSimulator(noise_model=model)

    same = [
        (FakeManilaV2(), qiskit_ibm_runtime.SamplerV2(FakeManilaV2())),
        (FakeLimaV2(), FakeLimaV2()),
        (make("aer"), make("aer sampler", 2)),
        (noisy(0.1), noisy(0.1)),
        (noisy(0.2), noisy(0.2)),
        (make("cirq"), make("cirq", 2)),
        (cirq.Simulator(noise=cirq.depolarize(0.1)), cirq.Simulator(noise=cirq.depolarize(0.1))),
    ]
    identities = [{service_for(source).identity for source in pair} for pair in same]
    assert all(len(found) == 1 for found in identities)
    assert len(set.union(*identities)) == len(same)


def test_refuses_what_cannot_run_circuits():
    from qiskit.primitives import StatevectorEstimator
    from qiskit_aer import AerSimulator

    for source in ("ibm_fez", AerSimulator, StatevectorEstimator()):
        with pytest.raises(InputError, match="cannot run circuits; give a Qiskit backend"):
            service_for(source)
