"""Each Qiskit provider's own classes, with no network. `providers.py` runs these."""

import json
import math
import re
from collections import Counter
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from unittest import mock

import stand_in
from common import row

import efrps_hw as ef
from efrps_hw.backends.remote.qiskit import BackendService
from efrps_hw.campaign import store
from efrps_hw.campaign.campaign import Campaign

TABLES = {
    "model": {"sites": 2, "lattice": "chain"},
    "ensemble": {"energy": 0.5, "tau": 0.4},
    "states": {"samples": 4},
    "mitigation": {"methods": ["echo", "twirl", "readout"]},
    "budget": {"shots": 400_000},
}


def expect(what: str, holds: object) -> None:
    row(what, "yes" if holds else "NO")
    if not holds:
        raise SystemExit(1)


def warns(backend: Any, words: str, tables: dict = TABLES) -> bool:
    return any(words in warning for warning in ef.plan(tables, sampler=backend).warnings)


def refusal(backend: Any, folder: Path, tables: dict = TABLES) -> str:
    try:
        ef.run(tables, folder, sampler=backend, report=False)
    except (ef.InputError, ef.JobError) as fault:
        return str(fault)
    return ""


def run_near_exact(backend: Any, folder: Path, tables: dict = TABLES) -> None:
    (point,) = ef.run(tables, folder, sampler=backend, report=False).points
    physics = {key: tables[key] for key in ("model", "ensemble")}
    (exact,) = ef.run({**physics, "backend": {"kind": "exact"}}, report=False).points
    near = abs(point.entropy - exact.entropy) < 4 * point.entropy_error + point.entropy_bias
    expect(f"S = {point.entropy:.3f} ± {point.entropy_error:.3f} is near {exact.entropy:.3f}", near)


def planned_pairs(folder: Path, physical: bool = True) -> dict[str, Counter]:
    """By circuit id, how many two-qubit gates the plan has on each pair of qubits."""
    with store.opened(folder) as opened:
        circuits = Campaign(opened).circuits
        built = {c.id: circuits.rebuild(c.id, c.label, c.factor) for c in opened.circuits()}
    return {
        name: Counter(
            frozenset(c.qubits[w] if physical else w for w in p) for p in c.pairs.tolist()
        )
        for name, c in built.items()
    }


def pairs_in(circuit: Any) -> Counter:
    wide = (op for op in circuit.data if len(op.qubits) == 2 and op.name != "barrier")
    return Counter(frozenset(circuit.find_bit(q).index for q in op.qubits) for op in wide)


def recorded(backend: Any) -> list[tuple[list, int]]:
    """The circuits and shots of every job that the backend will get."""
    jobs, run = [], backend.run

    def record(circuits: list, shots: int, **options: Any) -> Any:
        jobs.append((circuits, shots))
        return run(circuits, shots=shots, **options)

    backend.run = record
    return jobs


class IonqClient:
    """It simulates the JSON that IonQ would get. With a `failure`, every job ends with that."""

    def __init__(self, failure: str | None = None) -> None:
        self.jobs: list[dict] = []
        self.failure = failure

    def submit_job(self, job: Any) -> dict:
        from qiskit_ionq.helpers import qiskit_to_ionq

        self.jobs.append(json.loads(qiskit_to_ionq(job.circuit, job.backend(), job._passed_args)))
        return {"id": str(len(self.jobs) - 1)}

    def retrieve_job(self, name: str) -> dict:
        if self.failure:
            return {"status": "failed", "failure": {"code": self.failure, "error": "IonQ's words"}}
        sent = self.jobs[int(name)]
        return {
            "status": "completed",
            "metadata": sent["metadata"],
            "stats": {
                "qubits": sent["input"]["qubits"],
                "circuits": len(sent["input"]["circuits"]),
            },
            "results": {"probabilities": {"url": name}},
        }

    def get_results(self, results_url: str, **_: Any) -> list[dict]:
        from qiskit import QuantumCircuit
        from qiskit.quantum_info import Statevector

        sent, found = self.jobs[int(results_url)], []
        for entry in sent["input"]["circuits"]:
            circuit = QuantumCircuit(sent["input"]["qubits"])
            for gate in entry["circuit"]:
                if gate["gate"] == "zz":
                    circuit.rzz(math.tau * gate["angle"], *gate["targets"])
                else:
                    angle = math.pi if gate["gate"] == "gpi" else math.pi / 2
                    circuit.r(angle, math.tau * gate["phase"], gate["target"])
            state = Statevector(circuit)
            state.seed(len(found) + 1000 * int(results_url))
            counts = state.sample_counts(sent["shots"])
            found.append({str(int(bits, 2)): n / sent["shots"] for bits, n in counts.items()})
        return found


def ionq(folder: Path) -> None:
    from qiskit_ionq import ErrorMitigation, ionq_backend

    def forte(gateset: str = "native", failure: str | None = None, **options: Any) -> Any:
        with mock.patch.object(ionq_backend, "get_n_qubits", lambda name: 36):
            backend = ionq_backend.IonQQPUBackend(None, "ionq_qpu.forte-1", gateset, **options)
        backend._client = IonqClient(failure)
        return backend

    run_near_exact(backend := forte(), folder / "native")
    jobs, planned = backend.client.jobs, planned_pairs(folder / "native", physical=False)
    expect("the most shots of a circuit are 10,000", max(j["shots"] for j in jobs) == 10_000)
    sent = {
        each["name"]: Counter(frozenset(g["targets"]) for g in each["circuit"] if g["gate"] == "zz")
        for job in jobs
        for each in job["input"]["circuits"]
    }
    expect("each planned ZZ is one native gate on its qubits", sent == planned)
    off = all(job["settings"]["error_mitigation"] == {"debiasing": False} for job in jobs)
    expect("debiasing is switched off", off)
    debiased = forte(error_mitigation=ErrorMitigation.DEBIASING)
    expect("plan warns if the user switched it on", warns(debiased, "debiasing on"))
    expect("plan warns of the default gate set", warns(forte("qis"), 'gateset="native"'))
    expect("plan warns that there is no calibration", warns(forte(), "states no calibration"))
    small = TABLES | {"budget": {"shots": 4000}}
    for code, gateset, again in [("TooManyGates", "qis", False), ("InternalError", "native", True)]:
        words = refusal(backend := forte(gateset, code), folder / code, small)
        sent = Counter(json.dumps(job["input"]) for job in backend.client.jobs)
        expect(f"{code} is shown", f"{code}: IonQ's words" in words)
        expect(f"and is {'sent again' if again else 'held'}", (max(sent.values()) > 1) == again)
    backend = forte(failure="TooManyGates")
    killing = mock.patch.object(backend.client, "retrieve_job", side_effect=KeyboardInterrupt)
    with killing, suppress(KeyboardInterrupt):
        refusal(backend, folder / "killed", small)
    expect(
        "a failed job ends after a kill", "is invalid" in refusal(backend, folder / "killed", small)
    )
    backend.client.failure = None
    ef.run(small, folder / "killed", sampler=backend, report=False, resend=True)
    expect("and resend frees the campaign", ef.status(folder / "killed").complete)


def aqt(folder: Path) -> None:
    from qiskit_aqt_provider import AQTProvider
    from qiskit_aqt_provider._cloud.resource import CloudResource
    from qiskit_aqt_provider._transformers import circuits_to_aqt_job

    tables = TABLES | {"budget": {"shots": 100_000}}
    jobs = recorded(backend := AQTProvider().offline.ideal())
    run_near_exact(backend, folder / "ideal", tables)
    expect("the most shots of a circuit are 2,000", max(shots for _, shots in jobs) == 2000)
    expect("AQT's payload builder takes every job", all(circuits_to_aqt_job(*job) for job in jobs))
    sent = {circuit.name: pairs_in(circuit) for circuits, _ in jobs for circuit in circuits}
    planned = planned_pairs(folder / "ideal", physical=False)
    expect("each planned ZZ is one XX on its qubits", sent == planned)
    client = SimpleNamespace(post=mock.Mock(side_effect=ValueError("AQT's words")))
    cloud = CloudResource(None, client, "mine", SimpleNamespace(id="ibex", available_qubits=12))
    expect("plan warns that barriers are dropped", warns(cloud, "may undo echo, twirl"))
    expect("plan warns that there is no calibration", warns(cloud, "states no calibration"))
    words = [refusal(cloud, folder / "cloud", tables) for _ in range(2)]
    with store.opened(folder / "cloud") as opened:
        doubted = Campaign(opened).cautions
    expect("a refusal is shown, and costs nothing", "AQT's words" in words[1] and not doubted)


def iqm(folder: Path) -> None:
    from iqm.qiskit_iqm import IQMBackend, IQMFakeDeneb
    from iqm.qiskit_iqm.fake_backends.fake_garnet import IQMFakeGarnet
    from qiskit_aer.noise import NoiseModel

    jobs = recorded(fake := IQMFakeGarnet())
    fake.noise_model = NoiseModel(["r", "cz"])  # its own takes minutes; its validation stays
    run_near_exact(fake, folder / "garnet", TABLES | {"budget": {"shots": 40_000}})
    sent = {circuit.name: pairs_in(circuit) for circuits, _ in jobs for circuit in circuits}
    expect("each planned CZ is one on its qubits", sent == planned_pairs(folder / "garnet"))
    figures = SimpleNamespace(
        get_gate_duration=lambda *_: 4e-8,
        get_gate_fidelity=lambda *_: 0.995,
        get_coherence_times=lambda qubits: [dict.fromkeys(qubits, 4e-5)] * 2,
        get_qubit_frequency=lambda qubit: 5e9,
    )
    client = SimpleNamespace(
        quantum_computer_name="garnet",
        get_dynamic_quantum_architecture=lambda _: fake.architecture,
        _get_calibration_quality_metrics=lambda _: figures,
    )
    real, measured = IQMBackend(client), IQMBackend(client, use_metrics=True)
    serialised = [real.serialize_circuit(c).instructions for circuits, _ in jobs for c in circuits]
    kept = any(each.name == "barrier" for circuit in serialised for each in circuit)
    expect("IQM's serialiser keeps the barriers", kept)
    expect("plan warns without use_metrics", warns(real, "use_metrics=True"))
    plain = {key: table for key, table in TABLES.items() if key != "mitigation"}
    mitigated = "echo" in ef.plan(plain, sampler=measured).methods
    expect("and mitigates with it", mitigated and not warns(measured, "calibration"))
    expect("a star chip is refused", "resonator" in refusal(IQMFakeDeneb(), folder / "deneb"))


def braket(folder: Path) -> None:
    from qiskit_braket_provider import BraketAwsBackend, BraketLocalBackend

    run_near_exact(BraketLocalBackend(), folder / "local", TABLES | {"budget": {"shots": 20_000}})
    chips = {
        "IQM": (["cz", "prx"], [1, 20_000]),
        "Rigetti": (["cz", "rx", "rz"], [10, 50_000]),
        "IonQ": (["ZZ", "GPI", "GPI2"], [100, 5000]),
    }
    for maker, (native, (least, most)) in chips.items():
        properties, queue = stand_in.capabilities_of(chip=True), stand_in.Queue(folder / maker)
        properties["paradigm"]["nativeGateSet"] = native
        for pair in properties["standardized"]["twoQubitProperties"].values():
            pair["twoQubitGateFidelity"][0]["gateName"] = native[0].upper()
        properties["service"]["shotsRange"] = [least, most]
        backend = BraketAwsBackend(device=stand_in.braket(queue, capabilities=properties))
        budget = {"budget": {"shots": 8 * most}}
        ef.run(TABLES | budget, folder / f"on {maker}", sampler=backend, report=False)
        shots = [count for _, job in queue.ledger() for _, count in job]
        expect(
            f"{maker}'s gates: {min(shots)} to {max(shots):,} shots",
            least <= min(shots) <= max(shots) <= most,
        )
        sources = [note["source"] for note in queue.notes().values()]
        sent = {
            re.search(r"efrps (\w+)", source)[1]: Counter(
                frozenset(map(int, pair)) for pair in re.findall(r"\$(\d+), \$(\d+);", source)
            )
            for source in sources
        }
        verbatim = all("#pragma braket verbatim" in source for source in sources)
        planned = planned_pairs(folder / f"on {maker}")
        expect("verbatim, with the planned gates on their qubits", verbatim and sent == planned)
    small, local = TABLES | {"budget": {"shots": 2000}}, BraketLocalBackend()
    with mock.patch("efrps_hw.campaign.direct.service_for", BackendService):
        ef.run(small, folder / "older", sampler=local, report=False)
    older = refusal(local, folder / "older", TABLES | {"budget": {"shots": 3000}})
    expect("a campaign on the provider's own way resumes", not older)
