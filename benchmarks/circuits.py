"""Gate counts beside Cirq's and Qiskit's compilers, and the speed of compiling."""

import warnings

import cirq
import cirq_google
import networkx
import numpy as np
from common import ROOT, ring, row, seconds, sized, timed
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import CouplingMap

from efrps_hw.compile.compiler import Compiler, Target
from efrps_hw.compile.placement import place
from efrps_hw.compile.to_cirq import to_cirq
from efrps_hw.devices.device import Device
from efrps_hw.devices.load import load_device
from efrps_hw.models.pauli import PauliSum
from efrps_hw.protocols import PROTOCOLS
from efrps_hw.protocols.trotter import Formula
from efrps_hw.states import STATES

SITES, STEPS, STEP = 12, sized(10, 1), 0.2
QISKIT_SEEDS = sized(8, 1)
BONDS = [(i, (i + 1) % SITES) for parity in (0, 1) for i in range(parity, SITES, 2)]
ANGLES = STATES["product"](SITES, 0).draw(0)


def compiler(hamiltonian: PauliSum, protocol: str, order: int, device: Device | None) -> Compiler:
    states = STATES["product"](hamiltonian.qubits, 0)
    test = PROTOCOLS[protocol](states, Formula(hamiltonian, order, STEP))
    return Compiler(test, Target("cz", device, place(hamiltonian, device) if device else ()))


def ours(protocol: str, order: int, device: Device | None) -> tuple[int, int]:
    circuit = compiler(ring(SITES), protocol, order, device).circuit(0, STEPS)
    if device:
        real = cirq_google.engine.create_device_from_processor_id(device.name)
        real.validate_circuit(to_cirq(circuit, device))
    return len(circuit.pairs), circuit.depth


def by_cirq(device: Device | None) -> tuple[int, int]:
    *sites, ancilla = cirq.LineQubit.range(SITES + 1)
    circuit = cirq.Circuit(cirq.H.on_each(*sites, ancilla))
    circuit += [cirq.rz(angle)(site) for angle, site in zip(ANGLES, sites, strict=True)]
    bond = cirq.SwapPowGate(exponent=2 * STEP / np.pi, global_shift=-0.5)
    circuit += [bond(sites[a], sites[b]).controlled_by(ancilla) for a, b in BONDS] * STEPS
    circuit = cirq.optimize_for_target_gateset(circuit, gateset=cirq.CZTargetGateset())
    if device:
        graph = networkx.Graph((cirq.LineQubit(a), cirq.LineQubit(b)) for a, b in device.coupler)
        circuit = cirq.RouteCQC(graph)(circuit)
        circuit = cirq.optimize_for_target_gateset(circuit, gateset=cirq.CZTargetGateset())
    pairs = [op for op in circuit.all_operations() if len(op.qubits) == 2]
    return len(pairs), len(cirq.Circuit(pairs))


def by_qiskit(reference: bool, device: Device | None) -> tuple[int, int]:
    bond = PauliEvolutionGate(SparsePauliOp(["XX", "YY", "ZZ"], [0.5] * 3), STEP)
    prepare, circuit = QuantumCircuit(SITES + 1), QuantumCircuit(SITES + 1, 1)
    prepare.h(SITES)
    for site, angle in enumerate(ANGLES):
        prepare.ch(SITES, site) if reference else prepare.h(site)
        prepare.rz(angle, site)
    circuit.compose(prepare, inplace=True)
    for pair in BONDS * STEPS:
        circuit.append(*((bond, pair) if reference else (bond.control(), (SITES, *pair))))
    circuit.compose(prepare.inverse(), inplace=True) if reference else circuit.h(SITES)
    circuit.measure(SITES, 0)
    coupling = CouplingMap(list(device.coupler)) if device else None
    options = {"basis_gates": ["cz", "rz", "sx", "x"], "optimization_level": 3}
    results = [
        transpile(circuit, coupling_map=coupling, seed_transpiler=seed, **options)
        for seed in range(QISKIT_SEEDS if device else 1)
    ]
    return min((r.count_ops()["cz"], r.depth(lambda item: len(item.qubits) == 2)) for r in results)


def main() -> None:
    warnings.simplefilter("ignore")
    willow = load_device("willow_pink", ROOT)
    routes = {
        "Cirq controlled_by, its optimiser and router": by_cirq,
        "Qiskit level 3, controlled PauliEvolutionGate": lambda d: by_qiskit(False, d),
        "Qiskit level 3 on the reference construction": lambda d: by_qiskit(True, d),
        "efrps hadamard": lambda d: ours("hadamard", 1, d),
        "efrps directional, order 2": lambda d: ours("directional", 2, d),
        "efrps reference": lambda d: ours("reference", 1, d),
    }
    row(f"{SITES}-site ring, {STEPS} steps: CZ count / depth", "all-to-all", "Willow")
    for name, route in routes.items():
        row(name, *("{:,} / {:,}".format(*route(device)) for device in (None, willow)))
    heavy_hex = load_device("heavy_hex", ROOT)

    sites = sized(100, 20)

    def first() -> Compiler:
        built = compiler(ring(sites, "chain"), "reference", 1, heavy_hex)
        built.circuit(0, 20)
        return built

    taken, built = timed(first)
    row(f"{sites}-site chain, 20 steps, heavy-hex: place and compile", f"{taken:.2f} s")
    row(
        "  each further state",
        f"{seconds(lambda: [built.circuit(s, 20) for s in range(50)]) * 20:.1f} ms",
    )


if __name__ == "__main__":
    main()
