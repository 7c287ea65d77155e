"""One call on each SDK's simulator: its distance from `exact`, and our own time for a circuit.

python benchmarks/direct.py [name ...]
"""

import time
from collections.abc import Callable
from typing import Any
from unittest import mock

from common import ARGUMENTS, row, sized

import efrps_hw as ef
from efrps_hw.backends.remote import service_for

TABLES = {
    "model": {"sites": 4, "lattice": "chain"},
    "ensemble": {"energy": [0.5, 2.0], "tau": 0.5},
    "states": {"samples": sized(32, 2)},
    "budget": {"shots": sized(200_000, 4_000)},
}


def fake_manila() -> Any:
    from qiskit_ibm_runtime.fake_provider import FakeManilaV2

    return FakeManilaV2()


def aer() -> Any:
    from qiskit_aer import AerSimulator

    return AerSimulator()


def braket() -> Any:
    from braket.devices import LocalSimulator

    return LocalSimulator()


def qulacs() -> Any:
    from pytket.extensions.qulacs import QulacsBackend

    return QulacsBackend()


SOURCES = {make.__name__: make for make in (fake_manila, aer, braket, qulacs)}


def measure(name: str, exact: ef.Results) -> None:
    source, sdk_seconds, circuits = SOURCES[name](), 0.0, 0
    kind = type(service_for(source))

    def on_the_sdks_clock(submit: Callable[..., Any]) -> Callable[..., Any]:
        def simulate(service: Any, job: Any, programs: Any) -> Any:
            nonlocal sdk_seconds, circuits
            start = time.process_time()
            handle = submit(service, job, programs)
            getattr(handle, "result", lambda: None)()  # some simulate in a thread
            sdk_seconds += time.process_time() - start
            circuits += len(programs)
            return handle

        return simulate

    with mock.patch.object(kind, "submit", on_the_sdks_clock(kind.submit)):
        start = time.process_time()
        results = ef.run(TABLES, sampler=source)
        own_seconds = time.process_time() - start - sdk_seconds
    pulls = [
        (getattr(point, key) - getattr(true, key)) / getattr(point, f"{key}_error")
        for point, true in zip(results.points, exact.points, strict=True)
        for key in ("entropy", "beta")
    ]
    times = (f"{1e3 * seconds / circuits:.1f}" for seconds in (own_seconds, sdk_seconds))
    row(name, f"{circuits:,}", *times, *(f"{pull:+.1f}" for pull in pulls))


if __name__ == "__main__":
    levels = ef.run({**TABLES, "backend": {"kind": "exact"}})
    ef.plan(TABLES)  # the planner's imports are no cost of a circuit
    deviations = (f"{key} at {e:g}, σ" for e in TABLES["ensemble"]["energy"] for key in "Sβ")
    row("CPU time, and deviations from exact", "circuits", "ours, ms", "SDK's, ms", *deviations)
    for chosen in ARGUMENTS or SOURCES:
        measure(chosen, levels)
