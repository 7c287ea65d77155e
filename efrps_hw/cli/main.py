"""The command `efrps`. Each subcommand calls one public function and prints what it returns."""

import atexit
import gc
import json
import sqlite3
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import efrps_hw
from efrps_hw.errors import InputError, printable
from efrps_hw.sheets import as_text

if TYPE_CHECKING:
    from efrps_hw.report.results import Results
    from efrps_hw.sweeps.results import SweepResults

app = typer.Typer(
    help="Density of states, entropy and temperature on a quantum computer.",
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
File = Annotated[Path, typer.Argument(metavar="FILE", help="An experiment file.")]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a campaign or a sweep.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def _tell(label: str, lines: Iterable[str]) -> None:
    for line in lines:
        print(f"{label}: {printable(line)}", file=sys.stderr)


def _say(line: str) -> None:
    print(printable(line))


@contextmanager
def _exit_status() -> Iterator[None]:
    """2 for bad input, and 1 for a fault of the machine or the service; neither has a traceback."""
    kept = "What was stored is kept; run the same command again to resume."
    try:
        yield
    except InputError as error:
        _tell("error", [str(error)])
        raise typer.Exit(2) from None
    except KeyboardInterrupt:
        _tell("error", [f"interrupted. {kept}"])
        raise typer.Exit(1) from None
    except (OSError, sqlite3.OperationalError, MemoryError, RuntimeError) as error:
        _tell("error", [f"{str(error).rstrip('.') or 'out of memory'}. {kept}"])
        raise typer.Exit(1) from None


def _command(function: Callable[..., None]) -> Callable[..., None]:
    return app.command()(_exit_status()(function))


def _output(metavar: str, help: str) -> Any:
    return typer.Option("--output", "-o", metavar=metavar, help=help)


def _show(results: "Results | SweepResults") -> None:
    print(as_text(results.sheets()), end="\n\n", flush=True)
    _tell("note", results.notes)
    _tell("warning", results.warnings)
    _say(f"{results.shots:,} shots. Report: {Path(results.directory or '') / 'report.html'}")


@_command
def init(file: File = Path("experiment.toml")) -> None:
    """Write a commented experiment file that runs."""
    _say(f"Wrote {efrps_hw.init(file)}. Next: efrps run {file}")


@_command
def plan(
    file: File,
    as_json: AsJson = False,
    format: Annotated[str | None, typer.Option(help="Plan an export in this format.")] = None,
) -> None:
    """Print cost and predicted errors; write nothing."""
    found = efrps_hw.plan(file, format=format)
    if as_json:
        print(json.dumps(found.to_dict(), indent=1))
    else:
        print(as_text(found.sheets()), flush=True)
    _tell("note", found.notes)
    _tell("warning", found.warnings)


@_command
def draw(
    source: Annotated[
        Path, typer.Argument(metavar="FILE", help="An experiment file, or a campaign's folder.")
    ],
    gates: Annotated[bool, typer.Option("--gates", help="Show each native gate.")] = False,
    time: Annotated[
        float | None,
        typer.Option(help="The nearest planned time; by default the last, with --gates the first."),
    ] = None,
    state: Annotated[int, typer.Option(help="The random state's number.")] = 0,
    imaginary: Annotated[bool, typer.Option("--imaginary", help="The imaginary part.")] = False,
    circuit: Annotated[
        str | None, typer.Option(metavar="ID", help="Any circuit of a campaign, by its id.")
    ] = None,
    output: Annotated[Path | None, _output("FILE", "Save as .pdf, .png, .svg or .txt.")] = None,
) -> None:
    """Show a circuit, as a sketch of its blocks or gate by gate."""
    drawing = efrps_hw.draw(
        source, output, gates=gates, time=time, state=state, imaginary=imaginary, circuit=circuit
    )
    print(printable(f"Wrote {output}.") if output else drawing)


@_command
def run(
    file: File,
    output: Annotated[
        Path | None, _output("DIR", "The campaign's folder; by default NAME.campaign here.")
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(help="Processes on this machine; by default every core that helps."),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler.")
    ] = None,
    resend: Annotated[
        bool, typer.Option("--resend", help="Order the shots of held jobs anew, within the cap.")
    ] = False,
) -> None:
    """Plan, run, analyse and report. Run again, it resumes."""
    folder = output or Path(f"{file.stem}.campaign")
    found = efrps_hw.run(
        file, folder, workers=workers, scheduler=scheduler, progress=True, resend=resend
    )
    _show(found)


@_command
def export(
    file: File,
    output: Annotated[Path, _output("DIR", "The campaign's folder.")],
    format: Annotated[
        str | None,
        typer.Option(help="qasm3 (default for a new folder), ibm, braket, quantinuum or cirq."),
    ] = None,
    next_round: Annotated[
        bool, typer.Option("--next", help="Plan the next round towards the target error.")
    ] = False,
) -> None:
    """Write circuits to run elsewhere. Run again, it lists only what is missing."""
    found = efrps_hw.export(file, output, format=format, next_round=next_round, progress=True)
    _tell("note", found.plan.notes)
    _tell("warning", [*found.plan.warnings, *found.warnings])
    if found.circuits:
        _say(
            f"{found.manifest} lists {found.circuits:,} {found.format} circuits, "
            f"{found.shots:,} shots, {found.batches:,} batch(es)."
        )
    else:
        _say(f"Nothing is left to run. Next: efrps analyze {output}")


@_command
def ingest(
    folder: Folder,
    results: Annotated[
        list[Path], typer.Argument(metavar="RESULTS...", help="Result files, folders or zips.")
    ],
    format: Annotated[
        str | None, typer.Option(help="The vendor of bare counts, such as qiskit, braket or ionq.")
    ] = None,
    batch: Annotated[
        str | None, typer.Option(help="The batch whose order results without ids follow.")
    ] = None,
    shots: Annotated[
        int | None, typer.Option(help="Each circuit's shots, for files of probabilities.")
    ] = None,
) -> None:
    """Add counts to an exported campaign."""
    found = efrps_hw.ingest(folder, results, format=format, batch=batch, shots=shots)
    repeated = f" {found.repeated:,} were already stored." * bool(found.repeated)
    _say(
        f"Added {found.added:,} results with {found.shots:,} shots.{repeated} {found.status.advice}"
    )


@_command
def analyze(
    folder: Folder,
    energy: Annotated[
        list[float] | None, typer.Option(metavar="E", help="A total energy; may be repeated.")
    ] = None,
    tau: Annotated[
        list[float] | None, typer.Option(metavar="TAU", help="A filtering time; may be repeated.")
    ] = None,
    beta: Annotated[
        list[float] | None,
        typer.Option(metavar="B", help="Add an inverse temperature; may be repeated."),
    ] = None,
    temperature: Annotated[
        list[float] | None, typer.Option(metavar="T", help="Add a temperature; may be repeated.")
    ] = None,
    estimator: Annotated[
        str | None, typer.Option(metavar="NAME", help="'fit', or 'k' for the Fourier sum.")
    ] = None,
    moments: Annotated[
        int | None, typer.Option(metavar="K", help="The most exact moments that the fit may use.")
    ] = None,
    per_site: Annotated[
        bool | None, typer.Option("--per-site/--totals", help="How tables and figures show values.")
    ] = None,
    reference_seconds: Annotated[
        float, typer.Option(metavar="S", help="The time allowed for the report's classical answer.")
    ] = 60,
) -> None:
    """Rewrite the results and the report from stored data."""
    found = efrps_hw.analyze(
        folder,
        energy=energy or None,
        tau=tau or None,
        beta=beta or None,
        temperature=temperature or None,
        estimator=estimator,
        moments=moments,
        per_site=per_site,
        reference_seconds=reference_seconds,
    )
    _show(found)


@_command
def status(folder: Folder, as_json: AsJson = False) -> None:
    """Show what is done and what is missing."""
    found = efrps_hw.status(folder)
    if as_json:
        print(json.dumps({"format": 1, **asdict(found)}, indent=1))
    else:
        print(found)


@_command
def calibrate(
    source: Annotated[
        str,
        typer.Argument(metavar="SOURCE", help="A vendor's calibration file, or a built-in device."),
    ],
    output: Annotated[Path, _output("FILE", "The device file to write.")],
) -> None:
    """Turn a vendor's calibration into a device file."""
    written = efrps_hw.calibrate(source, output)
    _say(f"Wrote {written}. {json.loads(written.read_bytes()).get('source', '')}")


def main() -> None:
    """Run the command."""
    # Imports and large campaigns make many objects that last. Python would go through all of them
    # again and again, and once more on leaving.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    warnings.filterwarnings("ignore", category=FutureWarning, module="google")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a terminal may not know every character
            stream.reconfigure(errors="replace")
    app(prog_name="efrps")
