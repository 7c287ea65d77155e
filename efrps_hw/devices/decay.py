"""How fast a qubit forgets its state."""

from efrps_hw.devices.device import Qubit


def decay_rates(qubit: Qubit) -> tuple[float, float]:
    """1 / T1 and 1 / T2, in 1/s. Relaxation alone bounds the second from below."""
    relax = 1 / qubit.t1 if qubit.t1 else 0.0
    return relax, max(relax / 2, 1 / qubit.t2 if qubit.t2 else 0.0)


def idle_error_rate(qubit: Qubit) -> float:
    """The Pauli error of an idle qubit for each second, 1 / 4T1 + 1 / 2T2."""
    relax, dephase = decay_rates(qubit)
    return relax / 4 + dephase / 2
