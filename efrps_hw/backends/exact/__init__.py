"""Exact diagonalisation in symmetry sectors, and band edges by Lanczos."""

from efrps_hw.backends.exact.diagonalise import Spectrum, band_edges, cost, spectrum

__all__ = ["Spectrum", "band_edges", "cost", "spectrum"]
