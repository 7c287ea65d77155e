"""Phase estimation: each shot draws an energy, and leaves the sites in the filtered state.

A register of m ancillas starts in Σ a_j |j>, j < M = 2^m, and controls U^j on the random state φ,
where U = exp(-i (H - constant) Δ). After a Fourier transform it reads one of M phases ω, with the
sites left in

    ψ(ω) = Σ_j a_j exp(i j ω) U^j φ / √M,

which is φ filtered about the energy constant + ω / Δ. Each state has two circuits, whose phases
interleave on the grid ω = π n / M, n < 2M. Over both, the mean of exp(-i d ω) is
A_d <φ|U^d|φ>, with A_d = Σ_j a_j a_{j+d}. So every shot measures K at all times d Δ.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from efrps_hw.ir.circuit import Evolve, Gate, Operation, Parameter, Repeat, runs
from efrps_hw.ir.parities import rotations_onto
from efrps_hw.models.pauli import Pauli, Term, bits
from efrps_hw.protocols.labels import Group
from efrps_hw.protocols.protocol import Needs, Protocol, Score, basis_change


def _undone(operation: Gate | Evolve) -> Evolve:
    assert isinstance(operation, Evolve)
    return replace(operation, time=-operation.time, other_time=-operation.other_time)


@dataclass(frozen=True)
class PhaseEstimation(Protocol):
    """`register` is m, and `taper` is the α of the Kaiser taper a_j ∝ I₀(π α √(1 - x_j²)).

    Ancilla i holds the bit of j that is worth 2^(m - 1 - i), and ends with bit i of the outcome.
    Site q is bit m + q. A circuit's `steps` are those of one Δ, and its part picks the grid.
    In an `echo`, each ancilla's evolution turns back halfway, so that the ideal energy is 0.
    """

    register: int = 1
    taper: float = 0.0
    echo: bool = False

    name, measures_by = "phase_estimation", "energy"
    can_verify = automatic = can_filter = takes_any_time = scores_suffice = False

    @classmethod
    def obstacle(cls, needs: Needs) -> str | None:
        if needs.order == 1:
            return "it needs a symmetric product formula, so order 2 or 4"
        if needs.verify:
            return "it leaves the sites in the filtered state, and 'verify' needs them in 0…0"
        return None

    @property
    def ancillas(self) -> int:
        return self.register

    @property
    def size(self) -> int:
        """M, the number of the register's outcomes."""
        return 2**self.register

    @cached_property
    def amplitudes(self) -> np.ndarray:
        """[M] the taper a_j, normalised; x_j runs over the middles of M equal parts of (-1, 1)."""
        x = (2 * np.arange(self.size) + 1) / self.size - 1
        shape = np.i0(np.pi * self.taper * np.sqrt(1 - x**2))
        return shape / np.linalg.norm(shape)

    @cached_property
    def autocorrelation(self) -> np.ndarray:
        """[M] A_d, the share of K(d Δ) that the taper leaves in the outcomes."""
        return np.correlate(self.amplitudes, self.amplitudes, "full")[self.size - 1 :]

    def opening(self) -> tuple[Gate, ...]:
        """The taper. Each ancilla turns about Y by an angle that depends on those before it."""
        gates: list[Gate] = []
        for i in range(self.register):
            halves = np.linalg.norm(self.amplitudes.reshape(2**i, 2, -1), axis=2)
            turns, qubit = 2 * np.arctan2(halves[:, 1], halves[:, 0]), self.sites + i
            # The turns as a sum of Z strings on the earlier ancillas. The taper is symmetric, so
            # many of them vanish.
            strings: list[tuple[int, float | Parameter]] = []
            for mask in range(2**i):
                angle = float(turns @ (-1.0) ** np.bitwise_count(np.arange(2**i) & mask)) / 2**i
                if abs(angle) > 1e-12:
                    strings.append((sum(1 << qubit - 1 - bit for bit in bits(mask)), angle))
            to_z = Gate("rx", (qubit,), np.pi / 2)
            gates += [to_z, *rotations_onto(qubit, strings), to_z.inverse()]
        return tuple(gates)

    def _stage(self, ancilla: int, steps: int) -> list[Repeat]:
        """Gates that put the ancilla's branch 1 ahead of its branch 0 by so many Trotter steps.

        Each branch runs half of them, in opposite directions. An odd number cannot be halved, so
        then branch 0 waits.
        """
        control = self.sites + ancilla
        if not self.echo:
            return list(runs(self.formula.operations(steps, half=steps % 2 == 0, control=control)))
        half = steps if steps % 2 else steps // 2
        forth = list(runs(self.formula.operations(half, half=True, control=control)))
        return forth + [Repeat(tuple(map(_undone, r.body[::-1])), r.count) for r in forth[::-1]]

    def purpose(self, group: Group, last: int) -> tuple[int, str | None]:
        return last, None

    def as_echo(self) -> Protocol:
        return replace(self, echo=True)

    def lead(self, ancilla: int, steps: int) -> int:
        """The steps between the ancilla's two branches, where Δ has `steps`."""
        return steps << self.register - 1 - ancilla

    def evolution(self, steps: int, filter_angle: float = 0.0) -> tuple[Operation, ...]:
        """U^j on the register's branch j, up to a power of U that all branches share."""
        stages = (self._stage(i, self.lead(i, steps)) for i in range(self.register))
        return tuple(run for stage in stages for run in stage)

    def closing(self, basis: Pauli | None = None) -> tuple[Gate, ...]:
        """exp(i j θ) for the grid's offset θ, which is parameter 0, and the Fourier transform."""
        gates = list(basis_change(basis or (0, 0)))
        for i in range(self.register):
            qubit = self.sites + i
            gates.append(Gate("rz", (qubit,), Parameter(0, float(self.lead(i, 1)))))
            for earlier in range(i):  # a controlled phase, but for a turn that the readout ignores
                angle = np.pi / 2 ** (i - earlier + 1)
                gates += [Gate("rzz", (self.sites + earlier, qubit), -angle)]
                gates += [Gate("rz", (qubit,), angle)]
            gates.append(Gate("h", (qubit,)))
        return tuple(gates)

    def phase(self, steps: int, filter_angle: float, imaginary: bool) -> float:
        """The second circuit's grid lies half a cell above the first's."""
        return np.pi / self.size * imaginary

    def shift(self, state: int) -> int:
        """The cells by which this state's grids are moved.

        States take the cells in a scrambled order, so that errors in the Fourier transform and
        the readout strike every energy alike, and the echo can measure them.
        """
        return state * (int(0.382 * self.size) | 1) % self.size

    def parameters(self, state: int, phase: float) -> np.ndarray:
        return super().parameters(state, phase + 2 * np.pi * self.shift(state) / self.size)

    def offset(self, state: int, part: int) -> int:
        """The register's outcome k stands for the phase ω = π (2 k + offset) / M."""
        return 2 * self.shift(state) + part

    def line_shape(self, overlaps: np.ndarray) -> np.ndarray:
        """[…, 2M] probabilities of each ω in the circuit whose grid holds it, from the […, M]
        overlaps <φ|U^d|φ>: P(ω) = Σ_{|d| < M} A_d exp(i d ω) <φ|U^d|φ> / M."""
        return 2 * np.fft.irfft(overlaps * self.autocorrelation, 2 * self.size)

    def score(self, terms: tuple[Term, ...], verified: bool) -> Score:
        """The value of O on the sites. It multiplies exp(-i d ω) / A_d."""
        return Score(tuple((value, bits((x | z) << self.register)) for (x, z), value in terms))
