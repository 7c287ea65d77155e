"""Zero-noise extrapolation: mitiq's global folding, and its polynomial fits.

A fit that is linear in the data tolerates a signal that changes sign, and its weights carry
the shot noise through. An exponential fit does neither.
"""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from efrps_hw.compile.native import NativeCircuit, concatenate
from efrps_hw.mitigation.method import Context, Method, MitigationSettings

# A circuit's id hashes every digit of the weights, and a fit's last digits depend on the linear
# algebra. So they are rounded; but the usual ones keep the digits that their first ids had.
_DIGITS = 9
_FIRST_DIGITS = {
    ("linear", 1, 3): (1.4999999999999998, -0.49999999999999967),
    ("richardson", 1, 3): (1.4999999999999998, -0.49999999999999967),
    ("linear", 1, 3, 5): (1.083333333333333, 0.3333333333333329, -0.4166666666666664),
    ("richardson", 1, 3, 5): (1.8749999999999936, -1.2499999999999891, 0.3749999999999954),
}


@lru_cache
def _directions(scale: int) -> tuple[bool, ...]:
    """Whether each pass of a folded circuit runs forwards, from folding a one-gate stand-in."""
    import cirq
    from mitiq.zne.scaling import fold_global

    stand_in = cirq.T(cirq.LineQubit(0))
    return tuple(
        op == stand_in for op in fold_global(cirq.Circuit(stand_in), scale).all_operations()
    )


def weights(scales: Sequence[int], extrapolation: str) -> tuple[float, ...]:
    """The weight of each scale's result in the value at zero noise."""
    from mitiq.zne.inference import LinearFactory, RichardsonFactory

    factory = LinearFactory if extrapolation == "linear" else RichardsonFactory
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an exact fit has no covariance, and none is needed
        fitted = [factory.extrapolate(scales, unit) for unit in np.eye(len(scales))]
    rounded = tuple(float(f"{weight:.{_DIGITS}g}") for weight in fitted)
    return _FIRST_DIGITS.get((extrapolation, *scales), rounded)


class Extrapolation(Method):
    """A circuit U runs as U (U† U)^((scale - 1) / 2) at each odd scale."""

    name, needs_mitiq = "zne", True

    def plan_fields(self, settings: MitigationSettings) -> dict[str, Any]:
        shares = weights(settings.scales, settings.extrapolation)
        return {"scales": settings.scales, "extrapolation": shares}

    def change(self, circuit: NativeCircuit, context: Context) -> tuple[NativeCircuit, float]:
        if context.scale == 1:
            return replace(circuit, protected=True), 1.0
        backwards = circuit.inverse()
        passes = [circuit if forwards else backwards for forwards in _directions(context.scale)]
        return replace(concatenate(passes), protected=True), 1.0
