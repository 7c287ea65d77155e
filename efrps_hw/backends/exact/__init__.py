"""Exact diagonalisation in symmetry sectors, and band edges by Lanczos."""

from efrps_hw.backends.exact.diagonalise import Spectrum, spectrum
from efrps_hw.backends.exact.edges import band_edges
from efrps_hw.backends.exact.effort import cost

__all__ = ["Spectrum", "band_edges", "cost", "spectrum"]
