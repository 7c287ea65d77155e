"""A paid service whose simulated chip changes its two-qubit error while a campaign runs."""

import json
from dataclasses import replace
from unittest import mock

import numpy as np

import efrps_hw as ef
from efrps_hw.backends.remote.service import Service
from efrps_hw.simulators import noise

DEVICE = {
    "format": 2,
    "name": "drifting",
    "qubits": 8,
    "couplers": "line",
    "qubit_defaults": {"error": 3e-4, "misread_0": 0.005, "misread_1": 0.015},
    "coupler_defaults": {"error": 0.004},
    "shot_delay": 250e-6,
    "job_overhead": 2.0,
}


class DriftingChip(Service):
    """Over so many `shots`, its error rises evenly by the factor `growth`, about the stated mean.

    With `circuits_per_job`, its jobs are like IBM's, and run their circuits one after another.
    """

    identity = "a drifting chip"

    def __init__(self, shots, growth, circuits_per_job=300, seed=0):
        self.shots, self.growth, self.circuits_per_job = shots, growth, circuits_per_job
        self.free_circuits = circuits_per_job > 1
        self.random, self.jobs, self.ran = np.random.default_rng(seed), [], 0

    def translate(self, circuit, device, name):
        return circuit, device

    def submit(self, job, programs):
        self.jobs.append(job)
        return [self._run(*program, job.orders[0].shots) for program in programs]

    def _run(self, circuit, device, shots):
        place, self.ran = (self.ran + shots / 2) / self.shots, self.ran + shots
        factor = (1 + (self.growth - 1) * place) / ((1 + self.growth) / 2)
        couplers = tuple(replace(c, error=factor * c.error) for c in device.couplers)
        chances = noise.probabilities(circuit, replace(device, couplers=couplers)).clip(0)
        counts = self.random.multinomial(shots, chances / chances.sum())
        return {outcome: count for outcome, count in enumerate(counts.tolist()) if count}

    def counts(self, handle, circuits):
        return handle


def run_on(chip, tables, folder, **options):
    """The results of an experiment on the chip, with the chip's shots as its budget."""
    folder.mkdir(exist_ok=True)
    device = DEVICE if chip.free_circuits else DEVICE | {"job_overhead": 0.0}
    (folder / "device.json").write_text(json.dumps(device))
    backend = {"device": str(folder / "device.json")}
    tables = {"budget": {"shots": chip.shots}, **tables, "backend": backend}
    with mock.patch("efrps_hw.campaign.direct.service_for", lambda source: source):
        return ef.run(tables, folder / "campaign", sampler=chip, **{"report": False} | options)
