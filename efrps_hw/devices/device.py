"""What the compiler, the planner and the noisy simulator know about a device.

Times are in seconds. Gate errors are Pauli errors (1 - process fidelity) of the gate alone,
and include what decay and coherent error cause while it runs.
"""

from dataclasses import dataclass, field
from functools import cached_property

TWO_QUBIT_GATES = ("cz", "cx", "ecr", "sqrt_iswap", "zz")
ONE_QUBIT_GATES = ("phased_xz", "rz_sx", "rz_rx", "prx", "gpi")


@dataclass(frozen=True)
class Qubit:
    """One qubit. `number` is the vendor's; `position` is (row, column) on a Google grid."""

    number: int
    error: float = 0.0
    t1: float | None = None
    t2: float | None = None
    misread_0: float = 0.0
    misread_1: float = 0.0
    dead: bool = False
    position: tuple[int, int] | None = None


@dataclass(frozen=True)
class Coupler:
    """A two-qubit gate between two qubit numbers; if `directed`, only in this order.

    `theta` and `phi` are the angles of a coherent fSim error that follows each gate. `zeta` and
    `gamma` are its one-qubit phases, as in `cirq.PhasedFSimGate` on the pair in a gate's order.
    """

    qubits: tuple[int, int]
    error: float = 0.0
    duration: float = 0.0
    theta: float = 0.0
    phi: float = 0.0
    directed: bool = False
    dead: bool = False
    zeta: float = 0.0
    gamma: float = 0.0


@dataclass(frozen=True)
class JobLimits:
    """What the vendor accepts. None stands for no limit.

    Attributes:
        min_shots, max_shots: Shots of one circuit.
        job_circuits, job_shots: Circuits and shots of one job.
        max_moments: Moments of one circuit, its readout included.
        max_gates: Native gates of one circuit, on one qubit or two.
        max_duration: Seconds from a circuit's first gate to the end of its readout.
        max_gate_shots: A circuit's gates times its shots.
        job_qubit_instructions: Instructions for any one qubit over all circuits of a job, as
            IBM's control system counts them.
    """

    min_shots: int = 1
    max_shots: int | None = None
    job_circuits: int | None = None
    job_shots: int | None = None
    max_moments: int | None = None
    max_gates: int | None = None
    max_duration: float | None = None
    max_gate_shots: int | None = None
    job_qubit_instructions: int | None = None


@dataclass(frozen=True)
class Prices:
    """Charges for a circuit, a shot, each operation in each shot, and a second of running."""

    currency: str = "USD"
    circuit: float = 0.0
    shot: float = 0.0
    one_qubit_gate: float = 0.0
    two_qubit_gate: float = 0.0
    measurement: float = 0.0
    second: float = 0.0


@dataclass(frozen=True)
class Device:
    """A device.

    Attributes:
        processor: Its id in cirq-google, for Google's own.
        shot_delay: The wait between two shots (IBM's `rep_delay`), within which the reset
            falls; None if it is not stated.
        job_overhead: Seconds that are billed for each job beside its shots.
    """

    name: str
    two_qubit_gate: str
    one_qubit_gate: str
    qubits: tuple[Qubit, ...] = ()
    couplers: tuple[Coupler, ...] = ()
    one_qubit_duration: float = 0.0
    readout_duration: float = 0.0
    reset_duration: float = 0.0
    limits: JobLimits = field(default_factory=JobLimits)
    prices: Prices = field(default_factory=Prices)
    processor: str | None = None
    source: str = ""
    shot_delay: float | None = None
    job_overhead: float = 0.0

    @property
    def time_between_shots(self) -> float:
        """Seconds from the end of one shot's readout to the start of the next shot."""
        return max(self.reset_duration, self.shot_delay or 0.0)

    @cached_property
    def qubit(self) -> dict[int, Qubit]:
        """Each qubit by its number."""
        return {qubit.number: qubit for qubit in self.qubits}

    @cached_property
    def coupler(self) -> dict[tuple[int, int], Coupler]:
        """Each working coupler between working qubits, under both orders of its pair."""
        table = {}
        for coupler in self.couplers:
            a, b = coupler.qubits
            if not (coupler.dead or self.qubit[a].dead or self.qubit[b].dead):
                table[a, b] = table[b, a] = coupler
        return table

    @cached_property
    def noisy(self) -> bool:
        """Whether the device states any error at all."""
        return any(
            q.error or q.t1 or q.t2 or q.misread_0 or q.misread_1 for q in self.qubits
        ) or any(c.error or c.theta or c.phi or c.zeta or c.gamma for c in self.couplers)
