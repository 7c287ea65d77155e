"""Running on the user's own SDK object: its backend and device, and the care that paying needs."""

import warnings
from dataclasses import replace
from pathlib import Path

from efrps_hw.backends.backend import Backend
from efrps_hw.backends.remote import service_for
from efrps_hw.backends.remote.service import Service
from efrps_hw.backends.sampler import Sampler
from efrps_hw.campaign import store as stores
from efrps_hw.devices.live import device_from_object
from efrps_hw.errors import InputError, printable
from efrps_hw.experiment.experiment import Experiment, from_stored


def backend_for(
    experiment: Experiment, sampler: object | None, directory: Path | None = None
) -> tuple[Experiment, Backend]:
    """The backend that runs on `sampler` or else the experiment's own, and the experiment for it.

    An experiment that names no device gets the object's.
    """
    if sampler is None:
        return experiment, experiment.backend
    service = service_for(sampler)
    earlier, service = _stored_experiment(directory, service)
    if experiment.settings.backend.device is None and service.source is not None:
        # A calibration changes by the hour, and a campaign's circuits must not.
        device = earlier.device if earlier else device_from_object(service.source)
        experiment = replace(experiment, device=device)
    return experiment, Sampler(replace(experiment.options, service=service))


def _stored_experiment(
    directory: Path | None, service: Service
) -> tuple[Experiment | None, Service]:
    if directory is None or not stores.exists(directory):
        return None, service
    with stores.opened(directory) as store:
        # Format 1 kept no identity, and knew only Cirq's samplers: the ones that need no cap.
        if store.origin.backend == Sampler.name and not store.identity and service.needs_cap:
            raise InputError(
                f"sampler: {directory} holds the counts of a Cirq sampler, which cannot be pooled "
                f"with those of {printable(service.identity)}; use that sampler, or a new folder."
            )
        return from_stored(store.experiment), service.for_campaign(store.identity)


def check_paying(experiment: Experiment, backend: Backend, directory: Path | None) -> list[str]:
    """Refuse a paid run without a folder. Where it only may be paid, warn, and return the words."""
    if directory is None and backend.paid:
        raise InputError(
            "directory is missing; counts from a real device must be kept, so name one."
        )
    if backend.paid or not backend.may_be_paid:
        return []
    budget, found = experiment.settings.budget, []
    if not (budget.shots or budget.money or budget.seconds):
        found.append("The run has no cap; if this sampler costs money, give budget.shots.")
    if directory is None:
        found.append("The run has no folder, so its counts are not kept; name one for hardware.")
    for text in found:
        warnings.warn(text, stacklevel=3)
    return found
