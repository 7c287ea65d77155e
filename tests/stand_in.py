"""A stand-in for a vendor's queue, kept in a file, and each vendor's real classes on top of it.

It delays, fails and cancels jobs and drops connections, and it outlives the process that uses it.
Its outcomes are random bits: what is tested is that each one is paid for and counted once.
Only the SDKs' network clients are replaced, and no waiting takes real time.
"""

import json
import multiprocessing
import random
import re
import socket
import sqlite3
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import pairwise, permutations
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np

BILLED = ("done", "short", "empty", "timeout", "charged")


class Clock:
    """The time, in which a sleep is a jump. Forks share it."""

    skipped = multiprocessing.RawValue("d")

    def time(self):
        return time.time() + self.skipped.value

    monotonic = time

    def sleep(self, seconds):
        self.skipped.value += seconds


CLOCK = Clock()


class ReachedTheNetwork(BaseException):
    """No SDK catches this."""


@contextmanager
def offline():
    """The job journal runs on `CLOCK`, and any use of a socket fails."""
    refuse = mock.Mock(side_effect=ReachedTheNetwork)
    with (
        mock.patch("efrps_hw.backends.remote.journal.time", CLOCK),
        mock.patch.multiple(socket.socket, connect=refuse, connect_ex=refuse, sendto=refuse),
        mock.patch.object(socket, "getaddrinfo", refuse),
    ):
        yield
    assert not refuse.called


class Throttled(Exception):
    """The queue turns a call away. Each face gives this its vendor's form."""


@dataclass
class Queue:
    """`fates` fixes the ends of the first jobs; the others end by chance.

    A job may be done, short of a shot, failed, invalid or cancelled. Or it is billed and gives
    nothing: its result is empty, it ran into a timeout, or it failed and was charged.
    """

    path: Path
    delay: float = 0.0  # the longest wait of a job, in seconds
    fail: float = 0.0
    cancel: float = 0.0
    empty: float = 0.0
    timeout: float = 0.0
    throttle: float = 0.0  # the chance that a call is turned away
    drop: float = 0.0  # the chance that a call's request, and again that its reply, is lost
    fates: tuple[str, ...] = ()
    paused: bool = False  # every job is still queued, and asking for its state is interrupted
    seed: int = 0
    on_wire: Callable[[], None] = lambda: None  # runs before and after each call

    def __post_init__(self):
        self.random = random.Random(self.seed)
        self._sql("CREATE TABLE IF NOT EXISTS jobs (tag, circuits, fate, ready)")
        self._sql("CREATE TABLE IF NOT EXISTS notes (tag PRIMARY KEY, note)")

    def _sql(self, query, *values):
        with closing(sqlite3.connect(self.path, isolation_level=None)) as db:
            db.execute("PRAGMA synchronous = OFF")
            return db.execute(query, values).fetchall()

    def _wire(self):
        self.on_wire()
        if self.random.random() < self.drop:
            raise ConnectionError("the connection dropped")

    def _call(self, query, *values):
        self._wire()
        if self.random.random() < self.throttle:
            raise Throttled
        rows = self._sql(query, *values)
        self._wire()
        return rows

    def submit(self, tag, circuits, fate=None):
        """Queue [(circuit id, shots, bits)], and return the job's id."""
        number = len(self)
        odds = {"failed": self.fail, "cancelled": self.cancel}
        odds |= {"empty": self.empty, "timeout": self.timeout}
        (drawn,) = self.fates[number : number + 1] or self.random.choices(
            [*odds, "done"], [*odds.values(), 1 - sum(odds.values())]
        )
        ready = CLOCK.time() + self.random.uniform(0, self.delay)
        row = tag, json.dumps(circuits), fate or drawn, ready
        return str(self._call("INSERT INTO jobs VALUES (?, ?, ?, ?) RETURNING rowid", *row)[0][0])

    def note(self, tag, **note):
        """Keep what else a face needs to know of the job that is about to get this tag."""
        self._sql("REPLACE INTO notes VALUES (?, ?)", tag, json.dumps(note))

    def notes(self):
        """Those notes by job id."""
        rows = self._sql("SELECT jobs.rowid, note FROM jobs JOIN notes USING (tag)")
        return {str(job): json.loads(note) for job, note in rows}

    def tags(self):
        """The id of the job with each tag."""
        return {tag: str(job) for tag, job in self._call("SELECT tag, rowid FROM jobs")}

    def fate(self, job):
        return self._sql("SELECT fate FROM jobs WHERE rowid = ?", int(job))[0][0]

    def state(self, job):
        """queued, done, or the fate of a job that broke off. LookupError if there is none."""
        if self.paused:
            raise KeyboardInterrupt
        fate, ready = self._call("SELECT fate, ready FROM jobs WHERE rowid = ?", int(job))[0]
        return "queued" if CLOCK.time() < ready else "done" if fate in ("short", "empty") else fate

    def reason(self, job):
        warm = "the fridge is warm"
        return {"failed": warm, "charged": warm, "invalid": "invalid gate"}.get(self.fate(job))

    def result(self, job):
        """[shots, bits] for each circuit; none if the result is empty."""
        assert self.state(job) == "done", "results were asked of a job that has none"
        ((circuits, fate),) = self._call("SELECT circuits, fate FROM jobs WHERE rowid=?", int(job))
        return [bits for _, bits in _shots(int(job), circuits, fate) if fate != "empty"]

    def __len__(self):
        return self._sql("SELECT count(*) FROM jobs")[0][0]

    def ledger(self):
        """Each job's fate and [(circuit id, shots)]."""
        rows = self._sql("SELECT fate, circuits FROM jobs")
        return [(fate, [(name, shots) for name, shots, _ in json.loads(c)]) for fate, c in rows]

    def paid(self):
        """The shots of the jobs that are billed, or will be."""
        return sum(n for fate, job in self.ledger() if fate in BILLED for _, n in job)

    def measured(self):
        """The counts of every shot that ran or will, by circuit id. Bit k is column k."""
        found = defaultdict(Counter)
        query = "SELECT rowid, circuits, fate FROM jobs WHERE fate IN ('done', 'short')"
        for row in self._sql(query):
            for name, bits in _shots(*row):
                found[name].update((bits @ (1 << np.arange(bits.shape[1]))).tolist())
        return dict(found)


def _shots(job, circuits, fate):
    rng = np.random.default_rng(job)
    for name, shots, width in json.loads(circuits):
        yield name, (rng.random((shots - (fate == "short"), width)) < 0.3).astype(int)


@dataclass
class IbmClient:
    """In place of IBM's `RuntimeClient`. It sees one instance, and takes five jobs a minute.

    A job takes 2 s and `shot_seconds` for each shot, and is broken off at its longest time.
    """

    queue: Queue
    _instance: str
    configuration: dict
    shot_seconds: float

    def list_backends(self, *_):
        return [{"name": self.configuration["backend_name"]}]

    def backend_configuration(self, backend_name):
        return json.loads(json.dumps(self.configuration))

    def backend_properties(self, name, **_):
        return None

    def backend_status(self, name):
        known = {"operational": True, "pending_jobs": 0, "status_msg": "active"}
        return {"backend_name": name, "backend_version": "1", **known}

    def cloud_usage(self):
        return {}

    def _wire(self, call, *arguments):
        """Faults as IBM's session raises them."""
        import requests
        from qiskit_ibm_runtime.api.exceptions import RequestsApiError

        try:
            return call(*arguments)
        except Throttled:
            raise RequestsApiError("429 Client Error: Too Many Requests", 429) from None
        except ConnectionError:
            words = "Max retries exceeded (Caused by ResponseError('too many 500 error responses'))"
            raise RequestsApiError(words) from requests.exceptions.RetryError(words)

    def program_run(self, params, job_tags, max_execution_time, **_):
        from ibm_quantum_schemas.executor.version_2_0.models import QuantumProgramModel

        def submit():
            if sum(CLOCK.time() - note["sent"] < 60 for note in self.queue.notes().values()) >= 5:
                raise Throttled
            program = QuantumProgramModel.model_validate(params["quantum_program"])
            circuits = [(c.name, program.shots, c.num_clbits) for c in program.circuits.to_python()]
            needed = 2 + self.shot_seconds * program.shots * len(circuits)
            longest, tag = max_execution_time or 3 * 3600, f"{job_tags[-1]} {len(self.queue)}"
            seconds = min(needed, longest)
            self.queue.note(tag, instance=self._instance, sent=CLOCK.time(), seconds=seconds)
            return self.queue.submit(tag, circuits, "timeout" if needed > longest else None)

        return {"id": self._wire(submit), "backend": None}

    def _has(self, job):
        instance = self.queue.notes().get(job, {}).get("instance", INSTANCES[0])
        return int(job) <= len(self.queue) and instance == self._instance

    def jobs_get(self, job_tags, **_):
        tags = self._wire(self.queue.tags)
        found = [job for tag, job in tags.items() if tag.split()[0] in job_tags and self._has(job)]
        return {"jobs": [self._entry(job) for job in found], "count": len(found)}

    def _entry(self, job):
        return {"id": job, "program": {"id": "executor"}}

    def job_get(self, job_id, **_):
        from qiskit_ibm_runtime.api.exceptions import RequestsApiError

        if not self._has(job_id):
            raise RequestsApiError("404 Client Error: Not Found", 404)
        state = {
            "queued": {"status": "Queued"},
            "done": {"status": "Completed"},
            "cancelled": {"status": "Cancelled"},
            "timeout": {"status": "Cancelled", "reason": "Ran too long", "reason_code": 1305},
        }.get(self._wire(self.queue.state, job_id))
        failed = {"status": "Failed", "reason": self.queue.reason(job_id)}
        return {**self._entry(job_id), "state": state or failed}

    def job_metadata(self, job_id):
        note, billed = self.queue.notes().get(job_id), self.queue.fate(job_id) in BILLED
        if not (note and billed):
            return {"usage": {"status": "complete", "qpu_charge_time_seconds": 0}}
        return {
            "usage": {"status": "complete", "qpu_charge_time_seconds": note["seconds"]},
            "timestamps": {"running": datetime.fromtimestamp(note["sent"], UTC).isoformat()},
        }

    def job_results(self, job_id):
        from ibm_quantum_schemas.executor.version_2_0 import models

        if self.queue.fate(job_id) not in ("done", "short"):
            return ""
        found = self._wire(self.queue.result, job_id)
        tensors = [models.CompressedTensorModel.from_numpy(bits.astype(bool)) for bits in found]
        reading = {"twirling": False, "meas_type": "classified", "shots": len(found[0])}
        return models.QuantumProgramResultModel(
            data=[{"results": {"c": tensor}, "metadata": {}} for tensor in tensors],
            metadata={"chunk_timing": []},
            passthrough_data={"post_processor": {"version": "v0.1", "options": {}, **reading}},
            semantic_role="sampler_v2",
        ).model_dump_json()


INSTANCES = (
    "crn:v1:bluemix:public:quantum-computing:a::",
    "crn:v1:bluemix:public:quantum-computing:b::",
)


def _ideal_chip(name, qubits):
    """IBM's configuration of a line of qubits, of which the first four are all coupled."""
    line = [list(p) for a, b in pairwise(range(3, qubits)) for p in ((a, b), (b, a))]
    pairs, singles = [*map(list, permutations(range(4), 2)), *line], [[q] for q in range(qubits)]
    places = {"cz": pairs, "rz": singles, "sx": singles, "x": singles}
    return {
        **dict.fromkeys(("local", "simulator", "conditional", "open_pulse", "memory"), False),
        "backend_name": name,
        "backend_version": "1",
        "online_date": "2026-01-01T00:00:00+00:00",
        "n_qubits": qubits,
        "basis_gates": list(places),
        "coupling_map": pairs,
        "gates": [
            {"name": gate, "parameters": [], "qasm_def": "", "coupling_map": on}
            for gate, on in places.items()
        ],
    }


def ibm(queue, name="ibm_stand_in", *, qubits=4, instance=0, shot_seconds=1e-6):
    """IBM's own SamplerV2, backend and service. Of two instances, it prefers `instance`."""
    from qiskit_ibm_runtime import QiskitRuntimeService, SamplerV2

    chip = _ideal_chip(name, qubits)
    clients = {crn: IbmClient(queue, crn, chip, shot_seconds) for crn in INSTANCES}
    listed = [(name, False)]
    groups = [{"crn": INSTANCES[k], "backends": listed} for k in (instance, 1 - instance)]
    service = object.__new__(QiskitRuntimeService)  # its constructor would log in
    vars(service).update(
        _api_clients=clients,
        _active_api_client=clients[INSTANCES[0]],
        _channel="ibm_quantum_platform",
        _instance_auto=True,
        _default_instance=False,
        _saved_instances=[],
        _backend_configs={},
        _backends_info_per_instance={},
        _all_instances=groups,
        _backend_instance_groups=groups,
    )
    backend = service.backend(name)
    service.backends(instance=INSTANCES[1 - instance])  # which makes the other one active
    return SamplerV2(backend)


def capabilities_of(chip):
    """Braket's properties of a managed simulator, or of a `chip` of IQM's with three qubits."""
    kind = "iqm.iqm" if chip else "simulators.gate_model_simulator"
    graph = {"1": ["2", "3"], "2": ["1", "3"], "3": ["1", "2"]}
    native = {
        "nativeGateSet": ["cz", "prx"],
        "connectivity": {"fullyConnected": False, "connectivityGraph": graph},
    }
    program = "braket.ir.openqasm.program"
    action = {"version": ["1"], "actionType": program, "supportedOperations": ["cz", "prx"]}
    header = {"name": f"braket.device_schema.{kind}_device_capabilities", "version": "1"}
    price = {"price": 0.002, "unit": "shot"}

    def fidelity(kind):
        return {"fidelityType": {"name": kind}, "fidelity": 0.995}

    qubit = {
        **dict.fromkeys(("T1", "T2"), {"value": 4e-5, "unit": "S"}),
        "oneQubitFidelity": [fidelity("RANDOMIZED_BENCHMARKING"), fidelity("READOUT")],
    }
    pair = {"twoQubitGateFidelity": [{"gateName": "CZ", **fidelity("RANDOMIZED_BENCHMARKING")}]}
    figures = {
        "oneQubitProperties": dict.fromkeys(graph, qubit),
        "twoQubitProperties": dict.fromkeys(("1-2", "1-3", "2-3"), pair),
    }
    return {
        **({"standardized": figures} if chip else {}),
        "braketSchemaHeader": header,
        "service": {"executionWindows": [], "shotsRange": [1, 20000], "deviceCost": price},
        "action": {program: action},
        "paradigm": {"qubitCount": 3, **(native if chip else {})},
        "deviceParameters": {},
    }


@dataclass
class AwsSession:
    """In place of Braket's `AwsSession`, so that boto3 never makes one."""

    queue: Queue
    capabilities: dict
    account_id: str
    region = "us-east-1"

    def get_device(self, arn):
        kind = "QPU" if "nativeGateSet" in self.capabilities["paradigm"] else "SIMULATOR"
        known = {"deviceName": "stand-in", "deviceStatus": "ONLINE", "providerName": "nobody"}
        return {**known, "deviceType": kind, "deviceCapabilities": json.dumps(self.capabilities)}

    def default_bucket(self):
        return "bucket"

    def add_braket_user_agent(self, name):
        pass

    def _wire(self, call, *arguments):
        from botocore.exceptions import ConnectionClosedError

        try:
            return call(*arguments)
        except Throttled:
            raise aws_fault("ThrottlingException", "Rate exceeded", 400) from None
        except ConnectionError:
            fault = ConnectionClosedError(endpoint_url="nowhere")
        raise fault

    def create_quantum_task(self, action, shots, tags, **_):
        source, tag = json.loads(action)["source"], f"{tags['efrps']} {len(self.queue)}"
        name = re.search(r"// efrps (\w+)", source)[1]
        self.queue.note(tag, source=source, account=self.account_id)
        return self._wire(self.queue.submit, tag, [(name, shots, source.count("measure"))])

    @property
    def braket_client(self):
        def search(filters):
            notes = self.queue.notes()
            listed = [
                {"quantumTaskArn": job, "tags": {"efrps": tag.split()[0]}}
                for tag, job in self._wire(self.queue.tags).items()
                if notes[job]["account"] == self.account_id
            ]
            return [{"quantumTasks": listed[:2]}, {"quantumTasks": listed[2:]}]

        return SimpleNamespace(get_paginator=lambda _: SimpleNamespace(paginate=search))

    def get_quantum_task(self, job):
        states = {"queued": "QUEUED", "done": "COMPLETED", "cancelled": "CANCELLED"}
        return {
            "status": states.get(self._wire(self.queue.state, job), "FAILED"),
            "failureReason": self.queue.reason(job),
            "outputS3Bucket": job,
            "outputS3Directory": "",
            "actionMetadata": {"actionType": "braket.ir.openqasm.program"},
        }

    def retrieve_s3_object_body(self, job, _):
        if not (found := self._wire(self.queue.result, job)):
            raise aws_fault("NoSuchKey", "The specified key does not exist.", 404)
        source = self.queue.notes()[job]["source"]
        qubits = [int(q) for q in re.findall(r"measure (?:q\[|\$)(\d+)", source)]
        order = np.argsort(qubits)[::-1]  # not the order of the classical bits
        header = {"name": "braket.task_result.gate_model_task_result", "version": "1"}
        result = {
            "braketSchemaHeader": header,
            "measurements": found[0][:, order].tolist(),
            "measuredQubits": [qubits[k] for k in order],
            "taskMetadata": {"id": job, "shots": len(found[0]), "deviceId": "stand-in"},
            "additionalMetadata": {"action": {"source": source}},
        }
        return json.dumps(result)


def aws_fault(code, message, status):
    from botocore.exceptions import ClientError

    error = {"Code": code, "Message": message}
    return ClientError({"Error": error, "ResponseMetadata": {"HTTPStatusCode": status}}, "Call")


def braket(queue, *, chip=False, account="111", capabilities=None):
    """Braket's own AwsDevice, whose tasks are its own AwsQuantumTask."""
    from braket.aws import AwsDevice

    session = AwsSession(queue, capabilities or capabilities_of(chip), account)
    return AwsDevice(f"arn:aws:braket:{session.region}::device/qpu/stand-in", session)


def pytket(queue, persistent=True):
    """A backend with handles and no tags."""
    import requests
    from pytket.backends import Backend, CircuitStatus, ResultHandle, StatusEnum
    from pytket.backends.backendresult import BackendResult
    from pytket.utils.outcomearray import OutcomeArray

    states = {"queued": "QUEUED", "done": "COMPLETED", "cancelled": "CANCELLED"}

    def wire(call, *arguments):
        try:
            return call(*arguments)
        except Throttled:
            raise requests.HTTPError("429", response=SimpleNamespace(status_code=429)) from None

    class StandIn(Backend):
        _persistent_handles, _result_id_type, required_predicates = persistent, (str,), ()
        rebase_pass = default_compilation_pass = None

        def process_circuits(self, circuits, n_shots, valid_check=True):
            (circuit,) = circuits
            return [ResultHandle(wire(queue.submit, "", [(circuit.name, n_shots, circuit.n_bits)]))]

        def circuit_status(self, handle):
            status = StatusEnum[states.get(wire(queue.state, handle[0]), "ERROR")]
            return CircuitStatus(status, queue.reason(handle[0]) or "")

        def get_result(self, handle):
            return BackendResult(shots=OutcomeArray.from_readouts(wire(queue.result, handle[0])[0]))

    return StandIn()


def google(queue):
    """A ProcessorSampler whose jobs are the SDK's own EngineJob, over a client that stands in."""
    import cirq_google
    from cirq_google.cloud import quantum
    from cirq_google.engine import EngineException, EngineJob, EngineProcessor
    from google.api_core.exceptions import NotFound, ResourceExhausted

    states = {"queued": "READY", "done": "SUCCESS", "cancelled": "CANCELLED"}
    codes = {"failed": "SYSTEM_ERROR", "invalid": "INVALID_PROGRAM"}

    def wire(call, *arguments):
        try:
            return call(*arguments)
        except Throttled:
            raise EngineException("quota exceeded") from ResourceExhausted("quota exceeded")

    async def get_job_async(project, program, job_id, return_run_context):
        if program not in (tags := wire(queue.tags)):
            raise EngineException("no such program") from NotFound("no such program")
        state = wire(queue.state, tags[program])
        status = {"state": states.get(state, "FAILURE")}
        if state in codes:
            status["failure"] = {"error_code": codes[state], "error_message": "see the code"}
        return quantum.QuantumJob(execution_status=status)

    context = SimpleNamespace(client=SimpleNamespace(get_job_async=get_job_async))

    class Job(EngineJob):
        def results(self):
            (bits,) = wire(queue.result, wire(queue.tags)[self.program_id])
            return [SimpleNamespace(measurements={"m": bits})]

    def get_program(program):
        return SimpleNamespace(get_job=lambda job_id: Job("project", program, job_id, context))

    class Processor(EngineProcessor):
        def engine(self):
            return SimpleNamespace(get_program=get_program, get_processor=lambda _: self)

        def run_sweep(self, program, *, program_id, job_id, repetitions, **configuration):
            (readout,) = program[-1]
            wire(
                queue.submit, program_id, [(job_id.split("-")[0], repetitions, len(readout.qubits))]
            )
            return get_program(program_id).get_job(job_id)

    return cirq_google.ProcessorSampler(processor=Processor("project", "willow_pink", context))


FACES = {"ibm": ibm, "braket": braket, "pytket": pytket, "google": google}
