"""What an estimator is."""

from abc import ABC, abstractmethod
from typing import ClassVar, Generic, NamedTuple, TypeVar

from efrps_hw.thermo.canonical import CanonicalPoint
from efrps_hw.thermo.check import Check
from efrps_hw.thermo.microcanonical import Point
from efrps_hw.thermo.windows import Window

_Point = TypeVar("_Point", Point, CanonicalPoint)


class Judged(NamedTuple, Generic[_Point]):
    """A point, and the causes that hide it or that bias it beyond an error bar."""

    point: _Point
    causes: set[str]


class Estimator(ABC):
    """Thermodynamics from data on the traces Tr[O f(H)] / D, and from the known `Facts`.

    Energies are in the unit of H, and β and τ in its inverse. Values are totals, not per site.
    One that is listed in `ESTIMATORS` is made from a `Signal` and the `Facts`.
    """

    # Whether its facts must hold the exact ones, which take time to find.
    uses_exact_facts: ClassVar[bool] = False

    # How many exact moments of H it uses, if it uses any facts.
    moments: int | None = None

    @property
    def checks(self) -> tuple[Check, ...]:
        """Its own tests of the data."""
        return ()

    @abstractmethod
    def at_energy(self, energy: float, window: Window, *, cumulative: bool = True) -> Judged[Point]:
        """The microcanonical point, from the weight Tr g(H - E) / D and its kin.

        Args:
            energy: E, the middle of the window.
            window: g, with its filtering time τ.
            cumulative: Whether to count the states below E too, which takes time.

        Returns:
            The point, `unresolved` if the weight cannot be told from zero; and the causes.
        """

    @abstractmethod
    def at_temperature(self, beta: float, tau: float) -> Judged[CanonicalPoint]:
        """The canonical point, from Z = Tr exp(-βH) and its derivatives.

        Args:
            beta: The inverse temperature, of either sign.
            tau: The filtering time of the paper's τ-dependent values.

        Returns:
            The point, `unresolved` if the data do not reach so far; and the causes.
        """
