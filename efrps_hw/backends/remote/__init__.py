"""Running circuits through a vendor's SDK: one `Service` for each, and one job journal for all."""

from efrps_hw.backends.remote import braket, cirq, google, ibm, providers, pytket, qiskit
from efrps_hw.backends.remote.service import Service
from efrps_hw.errors import InputError

# Cirq comes last, since any object with the right run() serves as its sampler.
SDKS = (ibm, providers, qiskit, braket, pytket, google, cirq)


def service_for(source: object) -> Service:
    """The service that runs circuits on an SDK's object. Nothing is sent."""
    for sdk in SDKS:
        if (service := sdk.service_for(source)) is not None:
            return service
    raise InputError(
        f"sampler: an object of type {type(source).__name__} cannot run circuits; give a Qiskit "
        "backend or SamplerV2, a Braket device, a pytket backend or a Cirq sampler."
    )
