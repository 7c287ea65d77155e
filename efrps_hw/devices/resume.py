"""Whether the device that a campaign stored is still the one that its experiment names."""

from dataclasses import replace

from efrps_hw.devices.device import Device, Qubit


def device_to_resume_with(stored: Device, named: Device) -> Device | None:
    """The device that a stored campaign goes on with, or None if `named` is other hardware.

    One calibration can convert to slightly different devices, as its reader learns limits, waits
    and placeholders. So limits, billed times, the note on the source, and whatever was stored as
    dead may differ. The campaign keeps the qubits and limits that its circuits were made for,
    and takes from `named` what only a job's time and size depend on.
    """
    resumed = replace(
        stored,
        shot_delay=named.shot_delay,
        job_overhead=named.job_overhead,
        limits=replace(stored.limits, job_qubit_instructions=named.limits.job_qubit_instructions),
    )
    outline = replace(
        named,
        qubits=stored.qubits,
        couplers=stored.couplers,
        limits=resumed.limits,
        source=stored.source,
    )
    if outline != resumed or stored.qubit.keys() != named.qubit.keys():
        return None
    working = [qubit for qubit in stored.qubits if not qubit.dead]
    revived = len(working) < sum(not qubit.dead for qubit in named.qubits)
    for qubit in working:
        other = named.qubit[qubit.number]
        if other != qubit and not (revived and _refilled(qubit, other, working)):
            return None
    same = all(named.coupler.get(pair) == coupler for pair, coupler in stored.coupler.items())
    return resumed if same and len(stored.couplers) == len(named.couplers) else None


def _refilled(old: Qubit, new: Qubit, working: list[Qubit]) -> bool:
    """Whether a qubit differs only in a lifetime that was filled in with the device's worst."""
    worst_t1 = min((qubit.t1 for qubit in working if qubit.t1), default=None)
    worst_t2 = min((qubit.t2 for qubit in working if qubit.t2), default=None)
    t1 = old.t1 if old.t1 == worst_t1 else new.t1
    t2 = old.t2 if old.t2 == worst_t2 else new.t2
    return replace(new, t1=t1, t2=t2) == old
