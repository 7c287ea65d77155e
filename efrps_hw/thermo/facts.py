"""What an estimator knows before any measurement."""

from dataclasses import dataclass

from efrps_hw.thermo.traces import Levels


@dataclass(frozen=True)
class SeriesMeaning:
    """What a signal's series are: K, the observables, and H itself if it `measures_hamiltonian`.

    The series leave out constants, so these are kept here: that of H, and each observable's
    beside its name.
    """

    qubits: int
    constant: float
    observables: tuple[tuple[str, float], ...] = ()
    measures_hamiltonian: bool = False


@dataclass(frozen=True, eq=False)
class Facts:
    """The `meaning` of the series, and the `forecast` spectrum where the filters allow one."""

    meaning: SeriesMeaning
    forecast: Levels | None = None
