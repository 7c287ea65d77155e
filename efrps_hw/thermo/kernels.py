"""The functions f whose traces Tr f(H) / D give every quantity, in energy and in time."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from efrps_hw.thermo.windows import ROOT_PI, Gaussian, Window, rounded_box, rounded_box_transform

Functions = Callable[[np.ndarray], np.ndarray]

# Rows of a window's kernel, with x = H - E: g, ∂g/∂E, x g and x² g.
COUNT, SLOPE, FIRST, SECOND = range(4)
_LARGEST_EXPONENT = 300.0


@dataclass(frozen=True, eq=False)
class Kernel:
    """Rows f(x) = ∫ f̂(t) exp(-ixt) dt that are concentrated near `centre`.

    `ideal` is the function that is wanted, where f is only a stand-in of finite extent.
    """

    energy: Functions
    time: Functions
    centre: float
    window: Window
    ideal: Functions | None = None

    def distorted(self, pivot: float, stretch: float, shift: float) -> Kernel:
        """The rows as seen by a spectrum that is stretched about `pivot` and then shifted."""
        scale, ideal = 1 + stretch, self.ideal or self.energy
        offset = shift - stretch * pivot
        return Kernel(
            lambda x: self.energy(scale * x + offset),
            lambda t: self.time(t / scale) * np.exp(-1j * offset * t / scale) / scale,
            self.centre,
            self.window,
            lambda x: ideal(scale * x + offset),
        )


def window_kernel(window: Window, energy: float) -> Kernel:
    """The four rows of a window at one energy."""

    def in_energy(x: np.ndarray) -> np.ndarray:
        x = x - energy
        shape = window.shape(x)
        return np.array([shape, -window.slope(x), x * shape, x * x * shape])

    def in_time(t: np.ndarray) -> np.ndarray:
        value = window.transform(t)
        first, second = window.transform_derivatives(t)
        return np.array([value, 1j * t * value, -1j * first, -second]) * np.exp(1j * energy * t)

    return Kernel(in_energy, in_time, energy, window)


def cumulative_kernel(tau: float, energy: float, floor: float, ceiling: float) -> Kernel:
    """erfc((x - E) τ) / 2, stood in for by a box from `floor` to `ceiling`."""
    from scipy.special import erfc

    centre, half = (ceiling + floor) / 2, (ceiling - floor) / 2
    return Kernel(
        lambda x: rounded_box(x - centre, half, tau)[None],
        lambda t: (rounded_box_transform(t, half, tau) * np.exp(1j * centre * t))[None],
        centre,
        Gaussian(tau),
        lambda x: erfc((x - energy) * tau)[None] / 2,
    )


def canonical_kernel(tau: float, beta: float, low: float, high: float, origin: float) -> Kernel:
    """∫ u^p exp(-β u) g_τ(E) dE with u = E - origin and p = 0, 1, 2, from `low` to `high`.

    The ideal rows integrate over all E.
    """
    window = Gaussian(tau)
    spacing = 0.5 / tau  # a sum on this lattice integrates a Gaussian to 1e-17
    nodes = np.arange(low, high + spacing, spacing)
    u = nodes - origin
    boltzmann = np.exp(np.minimum(-beta * u, _LARGEST_EXPONENT))
    weights = np.array([boltzmann, u * boltzmann, u * u * boltzmann]) * spacing * tau / ROOT_PI

    def ideal(x: np.ndarray) -> np.ndarray:
        mean = x - origin - beta / (2 * tau**2)
        value = np.exp(np.minimum(-beta * (x - origin) + (beta / 2 / tau) ** 2, _LARGEST_EXPONENT))
        return np.array([value, mean * value, (mean**2 + 1 / (2 * tau**2)) * value])

    return Kernel(
        lambda x: weights @ window.shape(x - nodes[:, None]),
        lambda t: weights @ np.exp(1j * nodes[:, None] * t) * window.transform(t),
        (low + high) / 2,
        window,
        ideal,
    )
