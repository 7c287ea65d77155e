"""A stand-in for a vendor's queue, kept in a file, and each SDK's face on it.

It delays, fails and cancels jobs and drops connections, and it outlives the process that uses it.
Its outcomes are random bits: what is tested is that each one is paid for and counted once.
"""

import json
import random
import re
import sqlite3
import time
from collections import Counter, defaultdict
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import numpy as np


@dataclass
class Queue:
    """`fates` fixes the ends of the first jobs; the others fail or are cancelled by chance."""

    path: Path
    delay: float = 0.0  # the longest wait of a job, in seconds
    latency: float = 0.0  # of each call, in seconds
    fail: float = 0.0
    cancel: float = 0.0
    drop: float = 0.0  # the chance that a call's request, and again that its reply, is lost
    fates: tuple[str, ...] = ()
    paused: bool = False  # every job is still queued, and asking for its state is interrupted
    seed: int = 0

    def __post_init__(self):
        self.random = random.Random(self.seed)
        self._sql("CREATE TABLE IF NOT EXISTS jobs (tag, circuits, fate, ready)")

    def _sql(self, query, *values):
        with closing(sqlite3.connect(self.path, isolation_level=None)) as db:
            db.execute("PRAGMA synchronous = OFF")
            return db.execute(query, values).fetchall()

    def _wire(self):
        time.sleep(self.latency)
        if self.random.random() < self.drop:
            raise ConnectionError("the connection dropped")

    def _call(self, query, *values):
        self._wire()
        rows = self._sql(query, *values)
        self._wire()
        return rows

    def submit(self, tag, circuits):
        """Queue [(circuit id, shots, bits)], and return the job's id."""
        number, chances = len(self), [self.fail, self.cancel, 1 - self.fail - self.cancel]
        (fate,) = self.fates[number : number + 1] or self.random.choices(
            ["failed", "cancelled", "done"], chances
        )
        row = tag, json.dumps(circuits), fate, time.time() + self.random.uniform(0, self.delay)
        return str(self._call("INSERT INTO jobs VALUES (?, ?, ?, ?) RETURNING rowid", *row)[0][0])

    def tags(self):
        """The id of the job with each tag."""
        return {tag: str(job) for tag, job in self._call("SELECT tag, rowid FROM jobs")}

    def state(self, job):
        """queued, done, failed, invalid or cancelled. LookupError if there is no such job."""
        if self.paused:
            raise KeyboardInterrupt
        fate, ready = self._call("SELECT fate, ready FROM jobs WHERE rowid = ?", int(job))[0]
        return "queued" if time.time() < ready else fate.replace("short", "done")

    def reason(self, job):
        return {"failed": "the fridge is warm", "invalid": "invalid gate"}.get(self.state(job))

    def result(self, job):
        """[shots, bits] for each circuit."""
        assert self.state(job) == "done", "results were asked of a job that has none"
        ((circuits, fate),) = self._call("SELECT circuits, fate FROM jobs WHERE rowid=?", int(job))
        return [bits for _, bits in _shots(int(job), circuits, fate)]

    def __len__(self):
        return self._sql("SELECT count(*) FROM jobs")[0][0]

    def ledger(self):
        """Each job's fate and [(circuit id, shots)]."""
        rows = self._sql("SELECT fate, circuits FROM jobs")
        return [(fate, [(name, shots) for name, shots, _ in json.loads(c)]) for fate, c in rows]

    def paid(self):
        """The shots of the jobs that ran, or will."""
        return sum(n for fate, job in self.ledger() if fate in ("done", "short") for _, n in job)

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


def ibm(queue, name="ibm_stand_in"):
    """A SamplerV2 with the account and the job tags of IBM's."""
    from qiskit.primitives import BaseSamplerV2, BitArray, DataBin, SamplerPubResult
    from qiskit_ibm_runtime.exceptions import RuntimeJobNotFound
    from qiskit_ibm_runtime.options_models import SamplerOptions

    states = {"queued": "QUEUED", "done": "DONE", "cancelled": "CANCELLED"}

    def handle(job):
        return SimpleNamespace(
            job_id=lambda: job,
            status=lambda: states.get(queue.state(job), "ERROR"),
            error_message=lambda: queue.reason(job),
            result=lambda: [
                SamplerPubResult(DataBin(c=BitArray.from_bool_array(bits, "little")))
                for bits in queue.result(job)
            ],
        )

    class Account:
        def jobs(self, job_tags, limit):
            return [handle(job) for tag, job in queue.tags().items() if tag in job_tags][:limit]

        def job(self, job):
            if int(job) > len(queue):
                raise RuntimeJobNotFound(job)
            return handle(job)

    class Sampler(BaseSamplerV2):
        options = SamplerOptions()

        def backend(self):
            return SimpleNamespace(name=name, service=Account())

        def run(self, pubs, *, shots):
            circuits = [(pub.metadata["efrps"], shots, pub.num_clbits) for pub in pubs]
            return handle(queue.submit(self.options.environment.job_tags[-1], circuits))

    return Sampler()


def braket(queue):
    """A device whose tasks are the SDK's own AwsQuantumTask, over a session that stands in."""
    from braket.aws import AwsQuantumTask
    from braket.devices import Device

    states = {"queued": "QUEUED", "done": "COMPLETED", "cancelled": "CANCELLED"}

    def search(filters):
        listed = [{"quantumTaskArn": j, "tags": {"efrps": t}} for t, j in queue.tags().items()]
        return [{"quantumTasks": listed[:2]}, {"quantumTasks": listed[2:]}]

    class Session:
        braket_client = SimpleNamespace(get_paginator=lambda _: SimpleNamespace(paginate=search))

        def get_quantum_task(self, job):
            place = {"outputS3Bucket": job, "outputS3Directory": ""}
            status = states.get(queue.state(job), "FAILED")
            action = {"actionMetadata": {"actionType": "braket.ir.openqasm.program"}}
            return {"status": status, "failureReason": queue.reason(job), **place, **action}

        def retrieve_s3_object_body(self, job, _):
            (bits,) = queue.result(job)
            ((source,),) = queue._sql("SELECT text FROM sources WHERE id = ?", _name(job))
            qubits = [int(q) for q in re.findall(r"measure q\[(\d+)", source)]
            order = np.argsort(qubits)[::-1]  # not the order of the classical bits
            result = {
                "braketSchemaHeader": {
                    "name": "braket.task_result.gate_model_task_result",
                    "version": "1",
                },
                "measurements": bits[:, order].tolist(),
                "measuredQubits": [qubits[k] for k in order],
                "taskMetadata": {"id": job, "shots": len(bits), "deviceId": "stand-in"},
                "additionalMetadata": {"action": {"source": source}},
            }
            return json.dumps(result)

    def _name(job):
        return json.loads(queue._sql("SELECT circuits FROM jobs WHERE rowid=?", int(job))[0][0])[0][
            0
        ]

    class StandIn(Device):
        arn, aws_session, run_batch = "stand-in", Session(), None

        def run(self, program, shots, tags):
            name = re.search(r"// efrps (\w+)", program.source)[1]
            readout = program.source[program.source.index("c[0] =") :]
            queue._sql("REPLACE INTO sources VALUES (?, ?)", name, readout)
            job = queue.submit(tags["efrps"], [(name, shots, readout.count("measure"))])
            return AwsQuantumTask(job, self.aws_session, quiet=True)

    queue._sql("CREATE TABLE IF NOT EXISTS sources (id PRIMARY KEY, text)")
    return StandIn("stand-in", "ONLINE")


def pytket(queue, persistent=True):
    """A backend with handles and no tags."""
    from pytket.backends import Backend, CircuitStatus, ResultHandle, StatusEnum
    from pytket.backends.backendresult import BackendResult
    from pytket.utils.outcomearray import OutcomeArray

    states = {"queued": "QUEUED", "done": "COMPLETED", "cancelled": "CANCELLED"}

    class StandIn(Backend):
        _persistent_handles, _result_id_type, required_predicates = persistent, (str,), ()
        rebase_pass = default_compilation_pass = None

        def process_circuits(self, circuits, n_shots, valid_check=True):
            return [ResultHandle(queue.submit("", [(c.name, n_shots, c.n_bits)])) for c in circuits]

        def circuit_status(self, handle):
            status = StatusEnum[states.get(queue.state(handle[0]), "ERROR")]
            return CircuitStatus(status, queue.reason(handle[0]) or "")

        def get_result(self, handle):
            return BackendResult(shots=OutcomeArray.from_readouts(queue.result(handle[0])[0]))

    return StandIn()


def google(queue):
    """A ProcessorSampler whose jobs are the SDK's own EngineJob, over a client that stands in."""
    import cirq_google
    from cirq_google.cloud import quantum
    from cirq_google.engine import EngineException, EngineJob, EngineProcessor
    from google.api_core.exceptions import NotFound

    states = {"queued": "READY", "done": "SUCCESS", "cancelled": "CANCELLED"}
    codes = {"failed": "SYSTEM_ERROR", "invalid": "INVALID_PROGRAM"}

    async def get_job_async(project, program, job_id, return_run_context):
        if program not in (tags := queue.tags()):
            raise EngineException("no such program") from NotFound("no such program")
        state = queue.state(tags[program])
        status = {"state": states.get(state, "FAILURE")}
        if state in codes:
            status["failure"] = {"error_code": codes[state], "error_message": "see the code"}
        return quantum.QuantumJob(execution_status=status)

    context = SimpleNamespace(client=SimpleNamespace(get_job_async=get_job_async))

    class Job(EngineJob):
        def results(self):
            (bits,) = queue.result(queue.tags()[self.program_id])
            return [SimpleNamespace(measurements={"m": bits})]

    def get_program(program):
        return SimpleNamespace(get_job=lambda job_id: Job("project", program, job_id, context))

    class Processor(EngineProcessor):
        def engine(self):
            return SimpleNamespace(get_program=get_program, get_processor=lambda _: self)

        def run_sweep(self, program, *, program_id, job_id, repetitions, **configuration):
            (readout,) = program[-1]
            queue.submit(program_id, [(job_id.split("-")[0], repetitions, len(readout.qubits))])
            return get_program(program_id).get_job(job_id)

    return cirq_google.ProcessorSampler(processor=Processor("project", "willow_pink", context))


FACES = {"ibm": ibm, "braket": braket, "pytket": pytket, "google": google}
