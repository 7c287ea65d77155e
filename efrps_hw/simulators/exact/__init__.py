"""Exact diagonalisation in symmetry sectors, and band edges by Lanczos."""

from efrps_hw.simulators.exact.diagonalise import Spectrum, spectrum
from efrps_hw.simulators.exact.edges import band_edges
from efrps_hw.simulators.exact.effort import cost
from efrps_hw.simulators.exact.sector import sector_levels

__all__ = ["Spectrum", "band_edges", "cost", "sector_levels", "spectrum"]
