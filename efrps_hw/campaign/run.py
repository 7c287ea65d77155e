"""Runs what a campaign is missing, round by round."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

import numpy as np

from efrps_hw import limits
from efrps_hw.campaign import ledger, tasks
from efrps_hw.campaign.campaign import Campaign
from efrps_hw.campaign.circuits import random_for
from efrps_hw.campaign.measured import SPECTRUM, measured, state_name
from efrps_hw.campaign.progress import Progress
from efrps_hw.campaign.requests import SAMPLER, Route
from efrps_hw.campaign.store import Entry
from efrps_hw.campaign.workers import Workers
from efrps_hw.errors import InputError
from efrps_hw.experiment.resolved import Resolved
from efrps_hw.models.pauli import PauliSum
from efrps_hw.planning import rounds, spending
from efrps_hw.planning.goals import Goals
from efrps_hw.planning.request import Design, Request
from efrps_hw.planning.workload import Workload
from efrps_hw.simulators import qsim
from efrps_hw.thermo.sources import Levels, Signal

_Item = TypeVar("_Item")
MOST_ROUNDS = 12
_CIRCUITS_PER_TASK = 32
# Single precision is used where its rounding stays below this share of every error bar.
_ROUNDING_SHARE = 0.05


def _chunks(items: Sequence[_Item], size: int) -> list[Sequence[_Item]]:
    return [items[start : start + size] for start in range(0, len(items), size)]


def require_room(experiment: Resolved, route: Route, workers: int) -> None:
    """Refuse a model that this machine cannot simulate, before it is even planned."""
    hamiltonian, count = experiment.hamiltonian, len(experiment.problem.operators)
    if route.mode == "exact":
        from efrps_hw.simulators import exact

        needed, other = exact.cost(hamiltonian, count)[1], "the 'chebyshev' backend"
    elif route.mode == "chebyshev":
        from efrps_hw.simulators import chebyshev

        precision = experiment.settings.backend.precision or "double"
        needed, other = (
            workers * chebyshev.memory_needed(hamiltonian, precision, count),
            "fewer workers",
        )
    elif route.mode == SAMPLER or experiment.settings.backend.project:
        return
    else:
        needed, other = (
            workers * qsim.memory_needed(hamiltonian.qubits, count),
            "'efrps export' for a device",
        )
    what = f"model: simulating {hamiltonian.qubits} qubits on '{route.mode}'"
    limits.require_memory(what, needed, f"use fewer sites, or {other}")


def vet(route: Route, design: Design, request: Request) -> None:
    """Refuse a design that the backend cannot run."""
    if route.mode == "google" and not (request.device and request.device.processor):
        raise InputError(
            "backend.device: Google's engine runs its own devices alone; use willow_pink, weber "
            "or rainbow."
        )
    if route.mode == "qsim" and request.noisy and not request.budget.given:
        from efrps_hw.simulators.noise import DENSITY_QUBITS

        if request.problem.hamiltonian.qubits >= DENSITY_QUBITS:
            raise InputError(
                f"budget: above {DENSITY_QUBITS} qubits with the ancilla, noise is simulated shot "
                "by shot; give budget.shots, or set backend.noise = false."
            )
    values = design.samples * (design.last + 1) * (1 + len(request.problem.operators))
    limits.require_memory("states.samples: the signal", 100.0 * values, "use fewer states or times")


def next_round(campaign: Campaign) -> bool:
    """Plan another round towards the target errors, if there is one to plan."""
    store = campaign.store
    if not campaign.sampled or store.get("rounds", 0) >= MOST_ROUNDS:
        return False
    only_pilot = not any(e.spec.group.has_state and not e.spec.pilot for e in store.entries())
    targets = campaign.request.budget.targets
    if not (targets or only_pilot):
        return False
    signal, workload = measured(campaign).source, campaign.workload()
    assert isinstance(signal, Signal)
    have, spent = ledger.committed(campaign, workload)
    found: tuple[Workload, np.ndarray] | None
    if not targets:  # the pilot of a target that was given up
        found = workload, spending.for_budget(workload, workload.least, spent)
    elif only_pilot:
        found = workload, rounds.after_pilot(workload, signal, spent)
    else:
        found = rounds.top_up(workload, signal, have, spent)
    if found is None or not spending.affordable(*found, spent):
        return False
    with store.transaction():
        ledger.assign(campaign, *found)
        store.set("rounds", store.get("rounds", 0) + 1)
    return any(entry.missing for entry in store.entries())


def exact_levels(experiment: Resolved) -> Levels:
    """The spectrum, weighted by the filters."""
    from efrps_hw.simulators import exact

    problem, dense = experiment.problem, experiment.filters[1]
    if dense:
        return dense.levels(problem.operators)
    found = exact.spectrum(
        problem.hamiltonian, observables=problem.operators, number_weights=problem.number_weights
    )
    shares = np.vstack([found.weights, found.weights * found.expectations])
    return Levels(found.energies, shares / 2.0**problem.hamiltonian.qubits)


class Runner:
    """Fills one campaign's store."""

    def __init__(
        self, campaign: Campaign, workers: Workers, progress: Progress, sampler: Any = None
    ) -> None:
        self.campaign, self.store = campaign, campaign.store
        self.workers, self.progress, self.sampler = workers, progress, sampler
        self.backend = campaign.experiment.settings.backend
        self.threads = self.backend.threads or workers.threads

    def run(self) -> None:
        """Everything that is missing, and then any further rounds."""
        campaign = self.campaign
        if campaign.experiment.covariance_form:
            return  # the analysis works on the dense matrices themselves
        if campaign.route.mode == "exact":
            if self.store.array(SPECTRUM) is None:
                levels = exact_levels(campaign.experiment)
                self.store.put_array(SPECTRUM, np.vstack([levels.energies, levels.shares]))
        elif not self.store.get("kept"):
            self._signals()
        else:
            self._circuits()
            while next_round(campaign):
                self._circuits()

    def _collect(self, work: Sequence[tasks.Task], label: str) -> None:
        for found in self.progress.track(self.workers.map(work), len(work), label):
            with self.store.transaction():
                for name, array in found.arrays.items():
                    self.store.put_array(name, array)
                for answer in found.counts:
                    self.store.add(*answer)

    def _signals(self) -> None:
        campaign, stored = self.campaign, self.store.array_names()
        problem, design = campaign.experiment.problem, campaign.design
        missing = [i for i in range(design.samples) if state_name(i) not in stored]
        if missing and campaign.route.classical:
            self._collect(self._chebyshev_tasks(missing), "States")
        elif missing:
            shared = (design.last, problem.operators, problem.number_weights, self.threads)
            batches = _chunks(missing, qsim.batch_size(problem.hamiltonian.qubits))
            self._collect(
                [tasks.QsimSignals(campaign.circuits, b, *shared) for b in batches], "States"
            )

    def _chebyshev_tasks(self, missing: list[int]) -> list[tasks.Task]:
        from efrps_hw.simulators import chebyshev

        campaign = self.campaign
        problem, design = campaign.experiment.problem, campaign.design
        centred = PauliSum(problem.hamiltonian.qubits, problem.hamiltonian.terms)
        goals = Goals(problem)
        errors = goals.spread(design.kind) / design.samples**0.5
        safe = np.all(chebyshev.TAIL_ROUNDING["single"] * goals.one_shot < _ROUNDING_SHARE * errors)
        single = safe and not problem.temperatures and not campaign.experiment.filters[1]
        precision = self.backend.precision or ("single" if single else "double")
        self.store.set("rounding", chebyshev.TAIL_ROUNDING[precision])
        bounds = chebyshev.spectral_bounds(centred)
        return [
            tasks.ChebyshevSignals(
                centred,
                design.test(problem).states,
                batch,
                campaign.layout.grid.times,
                bounds,
                problem.operators,
                problem.number_weights,
                campaign.experiment.filters[1],
                precision,
                self.threads,
            )
            for batch in _chunks(missing, chebyshev.batch_size(centred))
        ]

    def _circuits(self) -> None:
        campaign = self.campaign
        missing = [entry for entry in self.store.entries() if entry.missing]
        if not missing:
            return
        circuits, noisy = campaign.circuits, campaign.request.noisy
        if campaign.route.needs_shots:
            answers = self._sampled(missing) if self.sampler else self._on_google(missing)
            for entry, counts in self.progress.track(answers, len(missing), "Circuits"):
                self.store.add(entry.id, sum(counts.values()), counts)
        elif campaign.literal:
            if noisy:
                self._estimate_time(missing)
            chunks = _chunks(missing, _CIRCUITS_PER_TASK if circuits.test.ancilla < 9 else 1)
            self._collect(
                [tasks.LiteralShots(circuits, c, noisy, self.threads) for c in chunks], "Circuits"
            )
        else:
            batches: dict[int, list[Entry]] = {}
            for entry in missing:
                batches.setdefault(
                    entry.spec.state // qsim.batch_size(circuits.test.ancilla), []
                ).append(entry)
            self._collect(
                [tasks.QsimShots(circuits, b, self.threads) for b in batches.values()], "States"
            )

    def _estimate_time(self, missing: list[Entry]) -> None:
        from efrps_hw.simulators.noise import seconds_estimate

        workload = self.campaign.workload()
        gates, wires = dict(zip(workload.groups, workload.gates, strict=True)), workload.tally.wires
        seconds = sum(
            seconds_estimate(wires, int(gates[entry.spec.group]), entry.planned - entry.shots)
            for entry in missing
        )
        amount = f"{seconds:.0f} s" if seconds < 7200 else f"{seconds / 3600:.2g} hours"
        self.progress.note(
            f"Simulating {len(missing):,} noisy circuits takes roughly {amount} on one worker."
        )

    def _sampled(self, missing: list[Entry]) -> Iterable[tuple[Entry, dict[int, int]]]:
        from efrps_hw.compile.to_cirq import count_outcomes, to_cirq

        circuits = self.campaign.circuits
        for entry in missing:
            circuit = to_cirq(circuits.build(entry.id, entry.spec)[0], circuits.target.device)
            result = self.sampler.run(circuit, repetitions=entry.planned - entry.shots)
            yield entry, count_outcomes(result.measurements["m"])

    def _on_google(self, missing: list[Entry]) -> Iterable[tuple[Entry, dict[int, int]]]:
        from efrps_hw.backends import google

        circuits = self.campaign.circuits
        device, seed = circuits.target.device, int(random_for(circuits.fingerprint).integers(2**31))
        assert device is not None
        engine = google.open_engine(
            device, project=self.backend.project, noise=self.backend.noise, seed=seed
        )
        keyed = {f"{entry.id}-{entry.shots}-{entry.planned}": entry for entry in missing}
        jobs = (
            google.Job(key, circuits.build(entry.id, entry.spec)[0], entry.planned - entry.shots)
            for key, entry in keyed.items()
        )
        answers = google.run_jobs(
            engine, device, jobs, known=self.store.jobs(), submitted=self.store.note_job
        )
        return ((keyed[key], counts) for key, counts in answers)
