"""What a mitigation method is."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from efrps_hw.compile.native import NativeCircuit
from efrps_hw.devices.device import Device


@dataclass(frozen=True)
class Context:
    """What a method may use to change one circuit."""

    device: Device | None
    scale: int
    random: np.random.Generator


@dataclass(frozen=True)
class Situation:
    """What decides whether a method can work."""

    methods: tuple[str, ...]
    gate: str
    noisy: bool
    observables: bool


@dataclass(frozen=True)
class Method:
    """`dress` returns the changed circuit and a factor for its result. `obstacle` says why the
    method cannot work, if it cannot."""

    dress: Callable[[NativeCircuit, Context], tuple[NativeCircuit, float]] | None = None
    obstacle: Callable[[Situation], str | None] = lambda situation: None
