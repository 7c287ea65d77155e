"""The `mps` backend: its accuracy, its scaling, and its speed beside quimb, TeNPy and Aer.

Name sections to run only those: python benchmarks/mps.py aer scaling. Times are CPU seconds.
"""

import resource
import time
import warnings
from itertools import pairwise

import numpy as np
from common import ARGUMENTS, ring, row, sized
from threadpoolctl import threadpool_limits

import efrps_hw as ef
from efrps_hw.backends.mps_circuits import scoring_of
from efrps_hw.devices.builtin import BUILTIN, builtin_device
from efrps_hw.devices.file import device_from_dict
from efrps_hw.experiment.planned import request_for
from efrps_hw.measurement.circuits import Circuits
from efrps_hw.measurement.design import Design
from efrps_hw.measurement.layout import Layout
from efrps_hw.mitigation.histograms import bit_table
from efrps_hw.mitigation.plan import MitigationPlan
from efrps_hw.protocols import PROTOCOLS
from efrps_hw.protocols.labels import SIGNAL, Group, Label
from efrps_hw.simulators import noise, noise_model
from efrps_hw.simulators.mps.chain import Chain, extend
from efrps_hw.simulators.mps.line import Route, line_order
from efrps_hw.simulators.mps.outcomes import scored_distribution
from efrps_hw.simulators.mps.propagator import Propagator
from efrps_hw.simulators.mps.scores import corrected_signs
from efrps_hw.simulators.mps.shots import simulate

MILLION = 10**6
# What the backend asks of a circuit whose group has a million shots.
PRECISION = 0.5 / MILLION**0.5


def cpu(work):
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def compiled(protocol, sites, steps, device, step=0.25):
    """One mitigated circuit of a chain, as a campaign builds it, and what it is scored on."""
    model = {"kind": "ising", "hx": 1.0} if protocol == "reversal" else {"kind": "heisenberg"}
    stored = ef.Experiment.from_dict({"model": model | {"sites": sites, "lattice": "chain"}})
    experiment = ef.Experiment(stored.hamiltonian, sites, stored.settings, device)
    request = request_for(experiment, experiment.backend)
    mitigation = MitigationPlan.choose(request.mitigation, PROTOCOLS[protocol])
    kind = "parity" if protocol == "reversal" else "product"
    design = Design(protocol=protocol, step=step, stride=steps, kind=kind, mitigation=mitigation)
    circuits = Circuits.of(Layout(request.problem, design), design.compiler(request).target)
    label = Label(Group(SIGNAL, 1))
    return circuits.build(circuits.identify(label), label)[0], scoring_of(circuits, label.group)


def free_fermions(modes, energy, tau):
    """S and β of H = Σ ±mode, whose K(t) is Π cos(mode t)."""
    times, spacing = np.linspace(-14 * tau, 14 * tau, 4001, retstep=True)
    signal = np.cos(np.outer(times, modes)).prod(axis=1) * np.exp(-((times / tau) ** 2) / 4)
    share = signal @ np.cos(energy * times)
    entropy = np.log(share * spacing / (2 * tau * np.sqrt(np.pi))) + len(modes) * np.log(2)
    return entropy, -signal @ (times * np.sin(energy * times)) / share


def ideal():
    n = sized(100, 8)
    row(f"{n} sites against free fermions", "seconds", "worst S", "stated bias", "worst beta")
    bonds = list(pairwise(range(n)))
    fields = np.random.default_rng(0).uniform(-1, 1, n)
    ising = [f"Z{a} Z{b}" for a, b in bonds] + [f"X{site}" for site in range(n)]
    xx = [f"0.5 {p}{a} {p}{b}" for a, b in bonds for p in "XY"]
    xx += [f"{field} Z{site}" for site, field in enumerate(fields)]
    hopping = np.diag(2 * fields) + np.eye(n, k=1) + np.eye(n, k=-1)
    for name, terms, modes in [
        ("critical Ising", ising, np.linalg.svd(np.eye(n) + np.eye(n, k=1), compute_uv=False)),
        ("disordered XX", xx, np.linalg.eigvalsh(hopping) / 2),
    ]:
        tables = {"model": {"terms": terms}, "backend": {"kind": "mps"}}
        seconds, results = cpu(lambda tables=tables: ef.run(tables, None, report=False))
        found = [(p.entropy, p.beta) for p in results.points]
        exact = [free_fermions(modes, p.energy, p.tau) for p in results.points]
        entropy, beta = np.abs(np.subtract(found, exact)).max(axis=0)
        bias = max(point.entropy_bias for point in results.points)
        row(name, f"{seconds:.1f}", f"{entropy:.1e}", f"{bias:.1e}", f"{beta:.1e}")


def ladder():
    n = sized(24, 6)
    bonds = [(a, a + 2) for a in range(n - 2)] + [(a, a + 1) for a in range(0, n, 2)]
    model = {"model": {"terms": [f"0.5 {p}{a} {p}{b}" for a, b in bonds for p in "XYZ"]}}
    vectors = {"backend": {"kind": "chebyshev"}, "states": {"kind": "zz", "samples": 4}}
    times, (ours, theirs) = zip(
        *(
            cpu(lambda more=more: ef.run(model | more, None, report=False))
            for more in ({"backend": {"kind": "mps"}}, vectors)
        ),
        strict=True,
    )
    title = "{}-site ladder, less chebyshev ({:.0f} s and {:.0f} s)".format(n, *times)
    row(title, "S", "its error", "mps bias", "beta")
    for a, b in zip(ours.points, theirs.points, strict=True):
        cells = a.entropy - b.entropy, b.entropy_error, a.entropy_bias, a.beta - b.beta
        row(f"E = {a.energy:g}", *(f"{cell:.1e}" for cell in cells))


def scores():
    """The engine itself; at these sizes the backend would take the density matrix."""
    row(f"Scores against the density matrix, {sized('6 to 9', 4)} sites", "worst", "largest bond")
    for shift, protocol in enumerate(["reference", "directional", "hadamard", "reversal"]):
        worst, bond = 0.0, 0
        for index, name in enumerate(sized(BUILTIN, ["line"])):
            device, random = builtin_device(name), np.random.default_rng(0)
            circuit, scoring = compiled(
                protocol, sized(6 + (index + shift) % 4, 4), 2, device, 0.15
            )
            found = scored_distribution(circuit, device, scoring, 2e-5, random)
            exact, width = noise.probabilities(circuit, device), len(circuit.measured)
            signs = corrected_signs(circuit, device) if scoring.corrected else [[1, -1]] * width
            ours, truth = (
                scoring.scores[0].of(np.array(signs)[np.arange(width), bit_table(outcomes, width)])
                @ chances
                for outcomes, chances in [(found.outcomes, found.chances), (range(2**width), exact)]
            )
            worst, bond = max(worst, abs(ours - truth)), max(bond, found.bond)
        row(f"{protocol}, on each built-in device", f"{worst:.1e}", str(bond))


def shots_of(circuit, device, scoring):
    def run():
        return simulate(circuit, device, scoring, MILLION, PRECISION, np.random.default_rng(0))

    return min((cpu(run) for _ in range(3)), key=lambda timed: timed[0])


def aer():
    """Aer gets an easier task: depolarising noise after each CZ, and no decay."""
    from qiskit import QuantumCircuit
    from qiskit_aer import AerSimulator
    from qiskit_aer.noise import depolarizing_error

    device = builtin_device("willow_pink")
    sites = sized(50, 14)
    row(f"A million noisy shots on {sites} sites", "ours, s", "bond", "Aer, s", "ratio")
    for steps in sized((3, 4), (1,)):
        circuit, scoring = compiled("reference", sites, steps, device)
        seconds, found = shots_of(circuit, device, scoring)
        place = np.argsort(line_order(circuit.pairs, sites + 1)).tolist()
        program = QuantumCircuit(sites + 1)
        for gate, (a, b) in enumerate(circuit.pairs.tolist()):
            program.unitary(circuit.slots[2 * gate], [place[a]])
            program.unitary(circuit.slots[2 * gate + 1], [place[b]])
            program.cz(place[a], place[b])
            error = device.coupler[circuit.qubits[a], circuit.qubits[b]].error
            program.append(depolarizing_error(error * 16 / 15, 2), [place[a], place[b]])
        for wire in range(sites + 1):
            program.unitary(circuit.slots[circuit.pairs.size + wire], [place[wire]])
        program.measure_all()
        simulator = AerSimulator(
            method="matrix_product_state",
            matrix_product_state_max_bond_dimension=found.bond,
            matrix_product_state_truncation_threshold=1e-6,
            max_parallel_threads=1,
        )
        few, many = (
            cpu(lambda n=n, s=simulator, p=program: s.run(p, shots=n).result().get_counts())[0]
            for n in (2, 22)
        )
        theirs = (many - few) / 20 * MILLION
        cells = f"{seconds:.3f}", str(found.bond), f"{theirs:,.0f}", f"{theirs / seconds:,.0f}"
        row(f"{len(circuit.pairs)} CZs; Aer extrapolated from 20 shots", *cells)


def scaling():
    data = {"format": 1, "qubits": 201, "couplers": [list(pair) for pair in pairwise(range(201))]}
    data |= {"qubit_defaults": {"error": 2e-4, "misread_0": 0.004, "misread_1": 0.01}}
    device = device_from_dict(data | {"coupler_defaults": {"error": 0.003}}, "a line")
    sizes = sized((20, 50, 100, 200), (14,))
    row("Milliseconds for each site, at equal steps", *map(str, sizes))
    for protocol, steps in [("reference", 2), ("reversal", 4)]:
        cells = []
        for sites in sizes:
            circuit, scoring = compiled(protocol, sites, steps, device)
            cells.append(f"{1e3 * shots_of(circuit, device, scoring)[0] / sites:.2f}")
        row(protocol, *cells)
    row("Peak memory, MB", f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f}")


def by_kernel(start, places, blocks, bond):
    chain = Chain(start, 1e-10, bond)
    chain.apply(places, blocks)
    return chain.tensors


def by_quimb(start, places, blocks, bond):
    """Its decomposition through the Gram matrix, which is faster here than its default."""
    from quimb.tensor import MPS_product_state

    state = MPS_product_state(list(start))
    options = {"max_bond": bond, "cutoff": 1e-10, "cutoff_mode": "rsum2", "method": "svd:eig"}
    centre = {"cur_orthog": "calc"}
    for place, block in zip(places, blocks, strict=True):
        state.gate_with_auto_swap_(block, (place, place + 1), info=centre, **options)
    state.permute_arrays("lpr")
    first, *middle, last = state.arrays
    return [first[None], *middle, last[..., None]]


def by_tenpy(start, places, blocks, bond):
    """The update of its TEBD engine, which has no centre to move."""
    from tenpy.linalg import np_conserved as npc
    from tenpy.linalg.truncation import svd_theta
    from tenpy.networks.mps import MPS
    from tenpy.networks.site import SpinSite

    sites = [SpinSite(1.5, conserve="None")] * len(start)
    state = MPS.from_product_state(sites, list(start), dtype=start.dtype, permute=False)
    for place, block in zip(places, blocks, strict=True):
        labels = ["p0", "p1", "p0*", "p1*"]
        legs = [sites[0].leg] * 2 + [sites[0].leg.conj()] * 2
        gate = npc.Array.from_ndarray(block.reshape(4, 4, 4, 4), legs, labels=labels)
        bare = npc.tensordot(gate, state.get_theta(place, 2, formL=0), (labels[2:], labels[:2]))
        bare.itranspose(["vL", "p0", "p1", "vR"])
        theta = bare.scale_axis(state.get_SL(place), "vL")
        theta = theta.combine_legs([("vL", "p0"), ("p1", "vR")], qconj=[1, -1])
        options = {"chi_max": bond, "svd_min": 1e-6}
        _, values, right, _, norm = svd_theta(theta, options, inner_labels=["vR", "vL"])
        bare = bare.combine_legs(("p1", "vR"), pipes=theta.legs[1])
        left = npc.tensordot(bare, right.conj(), ["(p1.vR)", "(p1*.vR*)"]) / norm
        state.set_SR(place, values)
        state.set_B(place, left.ireplace_labels(["vL*", "p0"], ["vR", "p"]))
        state.set_B(place + 1, right.split_legs(1).ireplace_label("p1", "p"))
    tensors = (state.get_B(site).transpose(["vL", "p", "vR"]) for site in range(len(start)))
    return [tensor.to_ndarray() for tensor in tensors]


def libraries():
    def overlap(first, second):
        edge = np.ones((1, 1))
        for a, b in zip(first, second, strict=True):
            edge = extend(edge, a.conj(), b)
        return abs(edge[0, 0])

    device = builtin_device("line")
    circuit, _ = compiled("reference", 20, 4, device)
    route = Route.of(circuit.pairs, line_order(circuit.pairs, 21))
    half, step = slice(len(route.places) // 2), Propagator(ring(20, "chain"), 0.4, 1)
    noisy = route.blocks(noise_model.channels(circuit, device)[0])[half]
    row("Milliseconds (and infidelity), 20 sites", "ours", "quimb", "TeNPy", "least ratio")
    for name, sites, places, blocks, bonds in [
        ("half a noisy circuit", 21, route.places[half], noisy, (12, 32)),
        ("exp(-iHt)", 20, step.route.places * 3, np.concatenate([step.blocks] * 3), (12, 32, 64)),
    ]:
        start = np.tile(np.array([1, 0, 0, 1], blocks.dtype) / 2**0.5, (sites, 1))
        best = by_kernel(start, places, blocks, sized(128, 16))
        for bond in sized(bonds, (4,)):
            times, cells = [], []
            for engine in (by_kernel, by_quimb, by_tenpy):
                engine(start, places[:3], blocks[:3], bond)
                before = time.process_time()
                found = engine(start, places, blocks, bond)
                times.append(time.process_time() - before)
                miss = 1 - overlap(found, best) ** 2 / overlap(found, found) / overlap(best, best)
                cells.append(f"{1e3 * times[-1]:.0f} ({miss:.0e})")
            row(f"{name}, bond {bond}", *cells, f"{min(times[1:]) / times[0]:.1f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sections = {f.__name__: f for f in (scaling, ideal, ladder, scores, aer, libraries)}
    import scipy.linalg  # noqa: F401

    with threadpool_limits(1):
        for name in ARGUMENTS or sections:
            sections[name]()
