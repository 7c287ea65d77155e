"""An interval that holds the spectrum."""

from efrps_hw.models.pauli import PauliSum


def spectral_bounds(h: PauliSum) -> tuple[float, float]:
    """An interval around the spectrum, constant included."""
    return h.constant - h.norm, h.constant + h.norm
