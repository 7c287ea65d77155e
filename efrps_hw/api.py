"""The functions behind the commands. An experiment is a path, a dict or an `Experiment`."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from importlib import resources
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING

from efrps_hw import files
from efrps_hw.analysis.filtered import FilteredState, filtered_state_of
from efrps_hw.analysis.results import analyse
from efrps_hw.backends.backend import Backend
from efrps_hw.backends.export import Exporter
from efrps_hw.campaign import store
from efrps_hw.campaign.campaign import Campaign
from efrps_hw.campaign.direct import backend_for, check_paying
from efrps_hw.campaign.run import run_campaign
from efrps_hw.campaign.start import open_campaign
from efrps_hw.campaign.status import Status, status_of
from efrps_hw.campaign.workers import Workers, workers_for
from efrps_hw.devices.file import device_to_json
from efrps_hw.devices.load import device_to_calibrate
from efrps_hw.errors import InputError, shown
from efrps_hw.exchange import export as exporting
from efrps_hw.exchange.export import Export
from efrps_hw.exchange.ingest import Ingested, ingest_files
from efrps_hw.experiment.experiment import Experiment, ExperimentLike, as_experiment, as_single
from efrps_hw.experiment.planned import quoted_plan
from efrps_hw.experiment.settings import Ensemble, parse_settings
from efrps_hw.planning.plan import Plan
from efrps_hw.progress import Progress
from efrps_hw.report.curves import Curves
from efrps_hw.report.drawing import Drawing, drawing_of
from efrps_hw.report.drawing.choice import Wanted, from_campaign, from_experiment
from efrps_hw.report.files import write_results
from efrps_hw.report.results import Results
from efrps_hw.report.view import View
from efrps_hw.sweeps import folder as sweeps
from efrps_hw.sweeps.commands import analyse_sweep, plan_sweep, run_sweep
from efrps_hw.sweeps.exchange import export_sweep, ingest_sweep
from efrps_hw.sweeps.results import SweepResults

if TYPE_CHECKING:
    import cirq

PathLike = str | os.PathLike[str]
Values = float | Sequence[float] | Mapping[str, float]
_REFERENCE_SECONDS = 60.0


def _write_new(path: Path, text: str) -> Path:
    if path.exists() and not (path.is_file() and path.read_bytes() == text.encode()):
        raise InputError(f"{path} exists; name another file, or remove that one first.")
    if not path.parent.is_dir():
        raise InputError(f"{path.parent} is not a folder; create it first.")
    files.write_whole(path, text)
    return path


def _points(**keys: object) -> Ensemble:
    given = {name: value for name, value in keys.items() if value is not None}
    return parse_settings({"ensemble": given}).ensemble


def _state_index(state: int) -> int:
    if isinstance(state, bool) or not hasattr(state, "__index__") or state < 0:
        raise InputError(f"state: {shown(state)} is not allowed; use a whole number from 0.")
    return int(state)


def init(file: PathLike = "experiment.toml") -> Path:
    """Write a commented experiment file that runs.

    Args:
        file: Where to write it.

    Returns:
        The file's path.

    Raises:
        InputError: If a different file has that name, or its folder does not exist.
    """
    template = resources.files("efrps_hw.experiment").joinpath("template.toml")
    return _write_new(Path(file), template.read_text("utf-8"))


def plan(
    experiment: ExperimentLike, *, format: str | None = None, sampler: object | None = None
) -> Plan:
    """The cost and the predicted errors. Nothing is spent, and nothing is written.

    Args:
        experiment: The path of an experiment file, a dict of its tables, or an `Experiment`.
        format: Plan an export in this format. That of the device's vendor is the default for an
            experiment that has a budget and names no backend.
        sampler: Plan `run` on this object.

    Returns:
        The design, its circuits, shots and cost, and the errors that it should give. For a sweep,
        it is a `SweepPlan` with the total cost.

    Raises:
        InputError: If the experiment is not valid, or both `format` and `sampler` are given.
    """
    if (checked := as_experiment(experiment)).sweep:
        return plan_sweep(checked, partial(plan, format=format, sampler=sampler))
    if sampler is None:
        return exporting.plan_for(checked, format)
    if format:
        raise InputError("format: a sampler takes no files; give a format or a sampler, not both.")
    return quoted_plan(*backend_for(checked, sampler))


def _runner(
    experiment: Experiment,
    sampler: object,
    kept: Path | None,
    workers: int | None,
    scheduler: str | None,
) -> tuple[Experiment, Backend]:
    """The backend that is to run an experiment, and the experiment for it."""
    checked, backend = backend_for(experiment, sampler, kept)
    if backend.needs_shots and (workers not in (1, None) or scheduler):
        raise InputError(
            f"workers: '{backend.name}' runs its circuits from one process; use 1 and no scheduler."
        )
    return checked, backend


def _completed(
    campaign: Campaign, pool: Workers, display: Progress, *, resend: bool, report: bool, kept: bool
) -> Results:
    """Run what a campaign lacks, and analyse it. Files are written only if its folder is `kept`."""
    for warning in campaign.store.plan.warnings if campaign.backend.may_be_paid else ():
        display.note(f"Warning: {warning}")
    run_campaign(campaign, pool, display, resend=resend)
    analysis = analyse(campaign, Ensemble())
    if kept:
        return write_results(analysis, report, _REFERENCE_SECONDS)
    curves = Curves(analysis, _REFERENCE_SECONDS)
    return Results.of(replace(analysis.results, directory=None), curves, View.of(analysis))


def run(
    experiment: ExperimentLike,
    directory: PathLike | None = None,
    *,
    workers: int | None = 1,
    scheduler: str | None = None,
    sampler: object | None = None,
    report: bool = True,
    progress: bool = False,
    resend: bool = False,
) -> Results | SweepResults:
    """Plan, run and analyse. On the same `directory` again, run only what is missing.

    Args:
        experiment: The path of an experiment file, a dict of its tables, or an `Experiment`.
        directory: The campaign's folder. Without one, nothing is kept.
        workers: Processes on this machine; None takes every core that helps. A script that uses
            several, or None, needs the usual `if __name__ == "__main__":` guard.
        scheduler: The address of a Dask scheduler.
        sampler: A Qiskit backend or `SamplerV2`, a Braket device, a pytket backend or a Cirq
            sampler. It runs the circuits, in place of the experiment's backend.
        report: Whether to write report.html.
        progress: Whether to show progress on standard error.
        resend: Whether to order anew the shots of jobs that are held, as far as the cap allows.

    Returns:
        The estimates with their errors, and the checks on them. An experiment with a `[sweep]` is
        passed on to `sweep`.

    Raises:
        InputError: If the experiment is not valid, does not fit the machine, or is not the one
            that `directory` holds.
        JobError: If a job on a vendor's service does not give its results.
    """
    if (checked := as_experiment(experiment)).sweep:
        return sweep(
            checked,
            directory,
            workers=workers,
            scheduler=scheduler,
            sampler=sampler,
            report=report,
            progress=progress,
            resend=resend,
        )
    kept, display = None if directory is None else Path(directory), Progress(progress)
    checked, backend = _runner(checked, sampler, kept, workers, scheduler)
    notices = check_paying(checked, backend, kept)
    with ExitStack() as stack:
        pool = stack.enter_context(workers_for(workers, scheduler))
        if not scheduler:
            backend.require_room(checked.problem, workers or 1)
        folder = Path(
            stack.enter_context(tempfile.TemporaryDirectory()) if directory is None else directory
        )
        campaign = stack.enter_context(open_campaign(checked, backend, folder))
        for note in campaign.store.plan.notes:
            display.note(note)
        campaign.notices += notices
        return _completed(campaign, pool, display, resend=resend, report=report, kept=bool(kept))


def sweep(
    experiment: ExperimentLike,
    directory: PathLike | None = None,
    *,
    workers: int | None = 1,
    scheduler: str | None = None,
    sampler: object | None = None,
    report: bool = True,
    progress: bool = False,
    resend: bool = False,
) -> SweepResults:
    """Run one campaign for each combination of the values in the experiment's `[sweep]`.

    The arguments are those of `run`. All campaigns are planned before the first starts, and they
    share the budget's caps. On the same `directory` again, only what is missing runs, further
    values included.

    Returns:
        Each campaign's results, which make one table and one figure for each quantity.

    Raises:
        InputError: If the experiment has no `[sweep]`, or `run` would refuse any combination.
        JobError: If a job on a vendor's service does not give its results.
    """
    if not (checked := as_experiment(experiment)).sweep:
        raise InputError('sweep is missing; add [sweep], and below it "model.hz" = [0.0, 0.5].')
    kept, display = None if directory is None else Path(directory), Progress(progress)
    notices: dict[Path, list[str]] = {}

    def prepare(member: sweeps.Member, own: Experiment) -> tuple[Experiment, Backend]:
        own, backend = _runner(own, sampler, kept and member.folder, workers, scheduler)
        notices[member.folder] = check_paying(own, backend, kept)
        if not scheduler:
            backend.require_room(own.problem, workers or 1)
        return own, backend

    with ExitStack() as stack:
        pool = stack.enter_context(workers_for(workers, scheduler))

        def complete(campaign: Campaign) -> Results:
            campaign.notices += notices[campaign.store.directory]
            return _completed(campaign, pool, display, resend=resend, report=False, kept=bool(kept))

        folder = kept or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        started = stack.enter_context(sweeps.started(checked, folder, prepare, display))
        return run_sweep(started, complete, display, kept=kept, report=report)


def export(
    experiment: ExperimentLike,
    directory: PathLike,
    *,
    format: str | None = None,
    next_round: bool = False,
    progress: bool = False,
) -> Export:
    """Start a campaign whose circuits run elsewhere. Called again, list only what is missing.

    Args:
        experiment: The path of an experiment file, a dict of its tables, or an `Experiment`.
        directory: The campaign's folder, into which the circuits and their manifest go.
        format: "qasm3", "ibm", "braket", "quantinuum" or "cirq". By default it is that of the
            folder's last export, or else "qasm3".
        next_round: Whether first to plan another round towards the experiment's target errors.
        progress: Whether to show progress on standard error.

    Returns:
        The manifest's path, and the circuits, shots and batches that are left to run.

    Raises:
        InputError: If the format cannot express the device's gates, or `next_round` is asked of a
            folder without a campaign.
    """
    if (checked := as_experiment(experiment)).sweep:
        return export_sweep(checked, Path(directory), format, next_round, Progress(progress))
    format = format or exporting.last_dialect(Path(directory)) or "qasm3"
    dialect = exporting.dialect_for(format, checked.device)
    if next_round and not store.exists(Path(directory)):
        raise InputError(f"--next: {directory} holds no campaign yet; export without it first.")
    backend = Exporter(replace(checked.options, dialect=dialect.name))
    with open_campaign(checked, backend, Path(directory)) as campaign:
        return exporting.write(campaign, dialect, next_round, Progress(progress))


def ingest(
    directory: PathLike,
    results: PathLike | Sequence[PathLike],
    *,
    format: str | None = None,
    batch: str | None = None,
    shots: int | None = None,
) -> Ingested:
    """Add the counts in these files and folders: all of them, or after any fault none.

    Args:
        directory: The campaign's folder.
        results: One or more result files, folders or zip archives.
        format: The vendor whose bit order bare counts have.
        batch: The batch whose order results without circuit ids follow.
        shots: The shots of each circuit, for files that hold only probabilities.

    Returns:
        How many results and shots were added, and the campaign's status afterwards.

    Raises:
        InputError: If a file cannot be read, or a result does not fit the campaign's circuits.
    """
    paths = [*map(Path, [results] if isinstance(results, str | os.PathLike) else results)]
    if sweeps.is_sweep(Path(directory)):
        return ingest_sweep(Path(directory), paths, format, batch, shots)
    with store.locked(Path(directory)) as opened:
        return ingest_files(Campaign(opened), paths, format, batch, shots)


def analyze(
    directory: PathLike,
    *,
    energy: Values | None = None,
    tau: Values | None = None,
    beta: Values | None = None,
    temperature: Values | None = None,
    estimator: str | None = None,
    moments: int | None = None,
    per_site: bool | None = None,
    report: bool = True,
    reference_seconds: float = _REFERENCE_SECONDS,
) -> Results | SweepResults:
    """Rewrite the results and the report from stored data. No shot is spent.

    Each of `energy`, `tau`, `beta` and `temperature` is a number, a list, or a range such as
    `{"from": 1, "to": 4, "count": 7}`. Energies are in the units of H, with ħ = k_B = 1.

    Args:
        directory: The folder of a campaign, or of a sweep.
        energy: Total energies E of the windows exp(-(H - E)² τ²), in place of the file's.
        tau: Their filtering times τ, in inverse energy, in place of the file's.
        beta: Inverse temperatures of canonical points, which come before the file's own.
        temperature: Such points, by their temperatures.
        estimator: "fit" for intervals from all spectra that agree with the data and the exact
            moments of H, or "k" for the Fourier sum, in place of the file's.
        moments: The most exact moments that the fit may use; 0 is the device alone.
        per_site: Whether printed tables and figures are for each site, in place of the file's.
        report: Whether to write report.html.
        reference_seconds: The figures show the classical answer if it takes less than this;
            0 is none.

    Returns:
        The estimates with their errors, and the checks on them.

    Raises:
        InputError: If the folder holds no campaign, or a value is not allowed.
    """
    if not (isinstance(reference_seconds, Real) and reference_seconds >= 0):
        raise InputError(
            f"reference_seconds: {shown(reference_seconds)} is not allowed; use a number from 0."
        )
    points = _points(
        energy=energy,
        tau=tau,
        beta=beta,
        temperature=temperature,
        estimator=estimator,
        moments=moments,
        per_site=per_site,
    )
    if not sweeps.is_sweep(folder := Path(directory)):
        return _analysed(folder, points, report, reference_seconds)
    return analyse_sweep(
        folder, lambda own: _analysed(own, points, False, reference_seconds), report
    )


def _analysed(directory: Path, points: Ensemble, report: bool, seconds: float) -> Results:
    with store.locked(directory) as opened:
        campaign = Campaign(opened)
        if points.beta:
            own = campaign.experiment.settings.ensemble.beta or ()
            points = points.model_copy(update={"beta": list(dict.fromkeys([*points.beta, *own]))})
        return write_results(analyse(campaign, points), report, seconds, points.per_site)


def status(directory: PathLike) -> Status:
    """What is done and what is missing. It works while another command runs.

    Args:
        directory: The campaign's folder.

    Returns:
        The campaign's progress, and advice on what to do next.

    Raises:
        InputError: If the folder holds no campaign.
    """
    if sweeps.is_sweep(Path(directory)):
        return sweeps.sweep_status(Path(directory))
    with store.opened(Path(directory)) as opened, opened.transaction():
        return status_of(Campaign(opened))


def draw(
    source: ExperimentLike,
    file: PathLike | None = None,
    *,
    gates: bool = False,
    time: float | None = None,
    state: int = 0,
    imaginary: bool = False,
    circuit: str | None = None,
) -> Drawing:
    """One circuit of an experiment's plan, or of a campaign's folder.

    Args:
        source: An experiment, or a campaign's folder.
        file: Where to save it: as text (.txt), or as a picture (.pdf, .png or .svg).
        gates: Whether to show each native gate, in place of a sketch of the blocks.
        time: The circuit whose time is nearest is drawn. By default that is the last time for a
            sketch, and the first after 0 for gates.
        state: The random state's number, from 0.
        imaginary: Whether it measures the imaginary part of the signal.
        circuit: In a campaign, the id of any circuit, in place of `time`, `state` and `imaginary`.

    Returns:
        A drawing, which prints as text and shows as a picture in a notebook.

    Raises:
        InputError: If the backend runs no circuits, the plan has no such circuit, or it is too
            large to show gate by gate.
    """
    wanted = Wanted(time, _state_index(state), imaginary, circuit, deepest=not gates)
    if isinstance(source, str | os.PathLike) and Path(source).is_dir():
        with store.opened(Path(source)) as opened, opened.transaction():
            chosen = from_campaign(Campaign(opened), wanted)
    else:
        chosen = from_experiment(as_single(source), wanted)
    drawing = drawing_of(chosen, gates)
    if file is not None:
        drawing.save(file)
    return drawing


def calibrate(source: object, file: PathLike) -> Path:
    """Write a device file.

    Args:
        source: A vendor's calibration file, a built-in device's name, a Qiskit backend, a Braket
            device or a pytket backend.
        file: The device file to write.

    Returns:
        The file's path.

    Raises:
        InputError: If the source states no device that can be compiled for, or a different file
            has that name.
    """
    return _write_new(Path(file), device_to_json(device_to_calibrate(source)))


def filtered_state(
    experiment: ExperimentLike, energy: float, tau: float, *, state: int = 0
) -> FilteredState:
    """One of the experiment's random states φ, filtered by a Gaussian in energy.

    The filtered state is proportional to exp(-(H - E)² τ² / 2) φ.

    Args:
        experiment: The path of an experiment file, a dict of its tables, or an `Experiment`.
        energy: The total energy E, in the units of H.
        tau: The filtering time τ, in inverse energy.
        state: The random state's number, from 0.

    Returns:
        The state, with its [2^N] amplitudes.

    Raises:
        InputError: If a value is not allowed, or the vector does not fit in memory.
    """
    point = _points(energy=[energy], tau=[tau])
    assert point.energy and point.tau
    return filtered_state_of(
        as_single(experiment), point.energy[0], point.tau[0], _state_index(state)
    )


def mitiq_executor(
    experiment: ExperimentLike,
    time: float,
    *,
    state: int = 0,
    imaginary: bool = False,
    sampler: cirq.Sampler | None = None,
    shots: int | None = None,
) -> tuple[cirq.Circuit, Callable[[cirq.Circuit], float]]:
    """One compiled circuit at any time, and an executor for it that mitiq's functions accept.

    Args:
        experiment: The path of an experiment file, a dict of its tables, or an `Experiment`.
        time: The time t, in inverse energy. It is cut into equal Trotter steps that are no longer
            than the plan's.
        state: The number of the random state φ, from 0.
        imaginary: Whether to measure the imaginary part, and not the real one.
        sampler: What runs the circuits; by default a simulation of the experiment's device.
        shots: The shots for each call of the executor.

    Returns:
        The circuit, and a function from it, or from mitiq's variants of it, to that part of
        <φ|exp(-i(H - constant) t)|φ>.

    Raises:
        InputError: If the experiment or a value is not allowed.
    """
    from efrps_hw.exchange.executor import circuit_and_executor

    return circuit_and_executor(
        as_single(experiment), time, _state_index(state), imaginary, sampler, shots
    )
