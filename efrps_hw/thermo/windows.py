"""Energy windows g(x) = ∫ ĝ(t) exp(-ixt) dt, each of area √π / τ."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

ROOT_PI = float(np.sqrt(np.pi))
# exp(-t² / 4τ²) is below 1e-18 after this many τ.
_GAUSSIAN_REACH = 13.0


@dataclass(frozen=True)
class Window(ABC):
    """An even function of the distance x from the target energy."""

    tau: float
    # A window with negative lobes is no distribution, so it has no mean energy or width.
    positive: ClassVar[bool] = True

    @abstractmethod
    def shape(self, x: np.ndarray) -> np.ndarray:
        """g(x)."""

    @abstractmethod
    def slope(self, x: np.ndarray) -> np.ndarray:
        """g'(x)."""

    @abstractmethod
    def transform(self, t: np.ndarray) -> np.ndarray:
        """ĝ(t)."""

    @property
    def sharpest(self) -> float:
        """The filtering time of the window's finest feature."""
        return self.tau

    @property
    def duration(self) -> float:
        """The time after which ĝ is zero to rounding."""
        return _GAUSSIAN_REACH * self.sharpest

    def transform_derivatives(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """ĝ'(t) and ĝ''(t), by central differences of fourth order."""
        h = 0.005 * self.tau
        a, b, c, d, e = (self.transform(t + k * h) for k in range(-2, 3))
        return (a - 8 * b + 8 * d - e) / (12 * h), (16 * (b + d) - 30 * c - a - e) / (12 * h * h)


@dataclass(frozen=True)
class Gaussian(Window):
    """The paper's window, g = exp(-x² τ²)."""

    def shape(self, x: np.ndarray) -> np.ndarray:
        return np.exp(-((x * self.tau) ** 2))

    def slope(self, x: np.ndarray) -> np.ndarray:
        return -2 * self.tau**2 * x * self.shape(x)

    def transform(self, t: np.ndarray) -> np.ndarray:
        return np.exp(-((t / (2 * self.tau)) ** 2)) / (2 * ROOT_PI * self.tau)

    def transform_derivatives(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rate, value = 1 / (2 * self.tau**2), self.transform(t)
        return -rate * t * value, ((rate * t) ** 2 - rate) * value


@dataclass(frozen=True)
class Rectangle(Window):
    """1 within √π / 2τ of the energy, with edges rounded by a Gaussian of time sharpness × τ.

    No signal of finite length can give a sharp edge.
    """

    sharpness: float = 4.0

    @property
    def sharpest(self) -> float:
        return self.sharpness * self.tau

    def shape(self, x: np.ndarray) -> np.ndarray:
        return rounded_box(np.abs(x), ROOT_PI / (2 * self.tau), self.sharpest)

    def slope(self, x: np.ndarray) -> np.ndarray:
        edge, half = Gaussian(self.sharpest), ROOT_PI / (2 * self.tau)
        return self.sharpest / ROOT_PI * (edge.shape(x + half) - edge.shape(x - half))

    def transform(self, t: np.ndarray) -> np.ndarray:
        return rounded_box_transform(t, ROOT_PI / (2 * self.tau), self.sharpest)

    def transform_derivatives(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """ĝ is j₀(half × t) times a Gaussian, with j₀' = -j₁ and j₀" = (2 j₂ - j₀) / 3."""
        from scipy.special import spherical_jn

        half, edge = ROOT_PI / (2 * self.tau), Gaussian(self.sharpest)
        j0, j1, j2 = (spherical_jn(order, half * np.abs(t)) for order in range(3))
        slope, curvature = -half * np.sign(t) * j1, half**2 * (2 * j2 - j0) / 3
        value, (first, second) = edge.transform(t), edge.transform_derivatives(t)
        scale = 2 * half * self.sharpest / ROOT_PI
        return (
            scale * (slope * value + j0 * first),
            scale * (curvature * value + 2 * slope * first + j0 * second),
        )


def rounded_box(x: np.ndarray, half: float, tau: float) -> np.ndarray:
    """The box |x| < half, smoothed by a normalised Gaussian of filtering time tau."""
    from scipy.special import erfc

    return (erfc((np.abs(x) - half) * tau) - erfc((np.abs(x) + half) * tau)) / 2


def rounded_box_transform(t: np.ndarray, half: float, tau: float) -> np.ndarray:
    """The transform of `rounded_box`."""
    return half / np.pi * np.sinc(half * t / np.pi) * np.exp(-((t / (2 * tau)) ** 2))


@dataclass(frozen=True)
class Kaiser(Window):
    """The Kaiser-Bessel window ĝ ∝ s I₁(α s), s = √(1 - t²/T²), which is zero after T.

    T follows from g(0) = 1 and the area. This order-one form ends without a jump, which a
    coarse time grid needs.
    """

    alpha: float = 6.0
    positive: ClassVar[bool] = False

    def _series(self, order: float, argument: np.ndarray | float) -> np.ndarray:
        from scipy.special import hyp0f1

        return hyp0f1(order, argument / 4)

    @cached_property
    def _peaks(self) -> tuple[float, float]:
        return float(self._series(2, self.alpha**2)), float(self._series(2.5, self.alpha**2))

    @property
    def duration(self) -> float:
        return 1.5 * ROOT_PI * self.tau * self._peaks[0] / self._peaks[1]

    def shape(self, x: np.ndarray) -> np.ndarray:
        return self._series(2.5, self.alpha**2 - (x * self.duration) ** 2) / self._peaks[1]

    def slope(self, x: np.ndarray) -> np.ndarray:
        inner = self._series(3.5, self.alpha**2 - (x * self.duration) ** 2)
        return -x * self.duration**2 / 5 * inner / self._peaks[1]

    def transform(self, t: np.ndarray) -> np.ndarray:
        inside = np.maximum(1 - (t / self.duration) ** 2, 0)
        profile = inside * self._series(2, self.alpha**2 * inside) / self._peaks[0]
        return profile / (2 * ROOT_PI * self.tau)


WINDOWS: dict[str, type[Gaussian | Rectangle | Kaiser]] = {
    "gaussian": Gaussian,
    "rectangle": Rectangle,
    "kaiser": Kaiser,
}
