"""The outcome of one self-check."""

from dataclasses import dataclass, replace

from efrps_hw import allowances


@dataclass(frozen=True)
class Check:
    """One test of the measured signal.

    Attributes:
        name: "mean" or "variance" of the spectrum, in the units of H and H²; or "bounds", the
            share of all states that a window finds where there are none; "fit", the least χ²;
            "drift", by what fraction a chip's errors grew from early to late shots; or "patches",
            χ² between the copy that agrees least and the others.
        expected: The exact value.
        measured: The signal's value. Those of the mean and the variance are linear in its
            departure from the exact signal, so they are rough where that is large.
        error: One standard error of `measured`.
        tolerance: What the time grid, the Trotter step and unknown higher moments can explain.
        passed: Whether the two differ by less than the tolerance and 3.5 errors.
    """

    name: str
    expected: float
    measured: float
    error: float
    tolerance: float
    passed: bool

    @staticmethod
    def of(name: str, expected: float, measured: float, error: float, tolerance: float) -> "Check":
        """The check with its verdict."""
        passed = bool(abs(measured - expected) <= tolerance + allowances.CHECK_SIGNIFICANCE * error)
        return Check(name, float(expected), float(measured), float(error), float(tolerance), passed)

    @staticmethod
    def of_chi_square(name: str, square: float, freedom: int, tolerance: float = 0.0) -> "Check":
        """The check of a χ² with so many degrees of freedom. One below its mean is no fault."""
        check = Check.of(name, freedom, max(square, freedom), (2 * freedom) ** 0.5, tolerance)
        return replace(check, measured=square)

    @property
    def unexplained(self) -> float:
        """The departure beyond the tolerance."""
        return max(abs(self.measured - self.expected) - self.tolerance, 0.0)
