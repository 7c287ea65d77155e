"""What a mitigation method is."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from efrps_hw.compile.native import NativeCircuit
from efrps_hw.devices.device import Device
from efrps_hw.mitigation.draws import Draws
from efrps_hw.protocols.labels import CircuitCounts, Group
from efrps_hw.protocols.protocol import Protocol


@dataclass(frozen=True, kw_only=True)
class MitigationSettings:
    """The `[mitigation]` table, and what decides whether a method can work.

    `methods` is None where the best ones are to be chosen. `gate` is the native two-qubit gate.
    """

    methods: tuple[Method, ...] | None = ()
    gate: str = "cz"
    noisy: bool = False
    observables: bool = False
    scales: tuple[int, ...] = (1, 3, 5)
    extrapolation: str = "richardson"
    instances: int | None = None


@dataclass(frozen=True)
class Context:
    """What a method may use to change one circuit. `revision` is the design's."""

    device: Device | None
    scale: int
    random: Draws
    revision: int


@dataclass(frozen=True, eq=False)
class Evidence:
    """The counts of a method's own circuits, whose outcomes have `width` bits."""

    results: Sequence[CircuitCounts]
    protocol: Protocol
    states: int
    scales: tuple[int, ...]
    slots: int
    width: int


class Correction:
    """What a method makes of its evidence. A slot holds the circuits with equal two-qubit gates.

    A column's value is Σ_scale weight × (mean score) / (share of the signal that survives).
    """

    # False if the evidence is too poor to correct anything.
    usable = True

    def bit_scores(self) -> np.ndarray | None:
        """[bit, value read] scores to use in place of +1 and -1."""
        return None

    def shifted_bit_scores(self) -> Iterator[np.ndarray]:
        """Those scores, with each measured number in turn moved by its standard error."""
        return iter(())

    def survival(self, bit_scores: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """[scale, slot] shares of the signal that survive, and their standard errors."""
        return None


class Method:
    """A way to lessen the bias from noise. Each part does nothing unless a method overrides it.

    Attributes:
        recommended: Whether it is chosen on a noisy device where it can work.
        role: The role of the circuits that it adds.
        needs_mitiq: Whether planning or changing a circuit calls mitiq. A correction must not.
        needs_gates: Whether a noiseless simulator must run its circuits gate by gate.
        post_selects: Whether the protocol is to verify that the sites return to 0…0.
        adds_pulses: Whether it puts up to two gates into each stretch in which a qubit idles.
        twirls: Whether it surrounds each two-qubit gate with random gates that cancel.
        signed: Whether each circuit is a random term of a sum, and has a factor.
        variance_power: It multiplies a shot's variance by F^-power, for a circuit of fidelity F.
            A method with a power restores the signal's size.
        restores_contrast: Whether it undoes the loss of signal in the readout.
        removes_offset: Whether it undoes the readout's preference for one outcome.
    """

    name: ClassVar[str]
    recommended: ClassVar[bool] = False
    role: ClassVar[str | None] = None
    needs_mitiq: ClassVar[bool] = False
    needs_gates: ClassVar[bool] = True
    post_selects: ClassVar[bool] = False
    adds_pulses: ClassVar[bool] = False
    twirls: ClassVar[bool] = False
    signed: ClassVar[bool] = False
    variance_power: ClassVar[int] = 0
    restores_contrast: ClassVar[bool] = False
    removes_offset: ClassVar[bool] = False

    def obstacle(self, settings: MitigationSettings) -> str | None:
        """Why the method cannot work, if it cannot."""
        return None

    def refusal(self, fidelity: float) -> str | None:
        """Why it is hopeless where the deepest circuit has this fidelity, if it is."""
        return None

    def plan_fields(self, settings: MitigationSettings) -> dict[str, Any]:
        """The fields of the `MitigationPlan` that the method sets."""
        return {}

    def groups(self, slots: Sequence[int], scales: Sequence[int]) -> list[Group]:
        """The circuits that it adds, where the signal's circuits lie in these slots."""
        return []

    def change(self, circuit: NativeCircuit, context: Context) -> tuple[NativeCircuit, float]:
        """The changed circuit, and the factor for its scores."""
        return circuit, 1.0

    def coherent_error_left(self, errors: np.ndarray, device: Device, revision: int) -> np.ndarray:
        """What stays coherent of h, for [gate, 4, 4] errors exp(-i h) after two-qubit gates."""
        return errors

    def correction(self, evidence: Evidence) -> Correction:
        """How it corrects the counts."""
        return Correction()
