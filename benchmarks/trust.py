"""Seeded random experiments against dense matrices: is any `ok` number wrong?

    python benchmarks/trust.py [RESULTS.jsonl] [--first 1000] [--count 2200] [--families a,b]

It uses the public API alone, so it runs on any release. Results are appended to the file, and
a second call runs only what the file lacks. `--baseline FILE` compares with the results of
another release on the same seeds.

With `--fit`, each experiment is analysed by the fit with 0 to 8 moments, at one of its energies
and at one temperature. One in twelve is planned for the fit too. Its seeds start at 3000.
"""

import argparse
import json
import os
import tempfile
import time
import traceback
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from trust_cases import FAMILIES, Case, draw, schedule
from trust_dense import canonical_values, microcanonical_values, spectrum_of

import efrps_hw as ef

Record = dict[str, Any]
# Deviations below this share of a value are the rounding of the reference.
ROUNDING = 1e-8
# Where all states give the same value, a bar is only a bound on rounding, and lies below this.
SMALLEST_SAMPLING_ERROR = 1e-4
# A true bias can be told only in entropies whose error is below this.
LARGEST_ERROR_FOR_BIAS = 0.05
FITTED = ("low", "high", "gain")


def _compared(point: Any, exact: dict[str, float]) -> dict[str, list[float]]:
    """For each quantity that the point gives: its deviation from exact, its error and its bias."""
    observables = getattr(point, "observables", {})
    found = {}
    for name, truth in exact.items():
        if name in observables:
            value, error, bias = (observables[name].get(key) for key in ("value", "error", "bias"))
        else:
            value, error, bias = (getattr(point, name + s, None) for s in ("", "_error", "_bias"))
        if value is not None:
            deviation = value - truth if abs(value - truth) > ROUNDING * (1 + abs(truth)) else 0.0
            found[name] = [deviation, error, bias or 0.0]
            own = observables.get(name) or {k: getattr(point, f"{name}_{k}", None) for k in FITTED}
            if own.get("low") is not None:
                slack = ROUNDING * (1 + abs(truth))
                found[name] += [own["low"] - slack <= truth <= own["high"] + slack, own["gain"]]
    return found


def _fitted(case: Case, folder: Path) -> ef.Results:
    """The case's results by the fit."""
    random = np.random.default_rng([case.seed, len(case.terms)])
    moments, tables = int(random.choice([0, 2, 3, 4, 5, 6, 7, 8, 8])), case.experiment(folder)
    ensemble = {**tables["ensemble"], "moments": moments}
    deviation = ef.Experiment.from_dict(tables).hamiltonian.variance ** 0.5
    coldest = ensemble.pop("beta", [random.uniform(1, 4) / deviation])[-1]
    points = {"beta": coldest * random.uniform(0.5, 1), "energy": random.choice(ensemble["energy"])}
    case.tags = [*case.tags, "0 to 3 moments" if moments < 4 else "4 to 8 moments"]
    if random.random() < 1 / 12:
        case.tags.append("planned for the fit")
        return ef.run({**tables, "ensemble": ensemble | points | {"estimator": "fit"}})
    ef.run({**tables, "ensemble": ensemble}, folder / "campaign", report=False)
    return ef.analyze(folder / "campaign", estimator="fit", report=False, **points)


def run_case(case: Case, keep: Path | None = None, *, fit: bool = False) -> Record:
    """Run one experiment, and compare each of its points with the dense matrix."""
    record: Record = {"family": case.family, "seed": case.seed, "tags": case.tags, "points": []}
    start = time.process_time()
    with tempfile.TemporaryDirectory() as scratch:
        folder = keep / f"{case.family}-{case.seed}" if keep else None
        try:
            if fit:
                results = _fitted(case, Path(scratch))
                record["tags"] = case.tags
            elif folder and (folder / "results.json").exists():
                results = ef.analyze(folder, report=False)
            else:
                results = ef.run(case.experiment(Path(scratch)), folder, report=False)
        except ef.InputError as refusal:
            return record | {"refused": str(refusal), "seconds": time.process_time() - start}
        except Exception:  # one fault must not end the sweep, and is shown with its figures
            seconds = time.process_time() - start
            return record | {"crashed": traceback.format_exc(), "seconds": seconds}
    spectrum = spectrum_of(case)
    for point in results.points:
        exact = microcanonical_values(spectrum, point.energy, point.tau, case.window)
        values = _compared(point, exact) if point.status == "ok" else {}
        record["points"].append({"ensemble": "micro", "status": point.status, "values": values})
    for thermal in results.canonical:
        values = _compared(thermal, canonical_values(spectrum, thermal.beta))
        record["points"].append({"ensemble": "canon", "status": thermal.status, "values": values})
    return record | {"warnings": len(results.warnings), "seconds": time.process_time() - start}


def excess(deviation: float, error: float, bias: float, *_: float) -> float:
    """By how many errors a value lies further from the exact one than its bias."""
    return max(abs(deviation) - bias, 0.0) / max(error, 1e-300)


def _values(records: list[Record]) -> Iterator[tuple[Record, int, str, list[float]]]:
    for record in records:
        for index, point in enumerate(record["points"]):
            for name, numbers in point["values"].items():
                yield record, index, name, numbers


def figures(records: list[Record], baseline: dict[tuple[str, int], Record]) -> dict[str, float]:
    """The figures of one group of experiments. Those that do not apply are NaN.

    `held` is the share of the fit's intervals that hold the exact value, and `gain` their median.
    `within_3` and `worst` count errors beyond the bias. `covered` is the share of values without
    device noise that lie within one error, of those whose error exceeds their bias and is more than
    rounding; `any_bar` counts bars of mere rounding too, which always cover. `overstated`
    is the median stated bias of S under noise over the root-mean-square true one, whose square
    is the mean of deviation² - error², where the error is small.
    `stay_ok` is the share of the baseline's points with
    every value right that are still `ok`.
    """
    values = list(_values(records))
    excesses = np.array([excess(*numbers) for *_, numbers in values] or [np.nan])
    quiet = [n for record, _, _, n in values if "noiseless" in record["tags"] and n[1] > n[2]]
    sampled = [(d, error) for d, error, *_ in quiet if error > SMALLEST_SAMPLING_ERROR]
    noisy = [n for r, _, name, n in values if "noiseless" not in r["tags"] and name == "entropy"]
    noisy = [(d, error, bias) for d, error, bias, *_ in noisy if error < LARGEST_ERROR_FOR_BIAS]
    ratio = np.nan
    if noisy:
        deviation, error, bias = np.array(noisy).T
        true = np.mean(deviation**2 - error**2)
        ratio = np.median(bias) / np.sqrt(true) if true > 0 else np.nan
    stays = []
    for record in records:
        for i, old in enumerate(
            baseline.get((record["family"], record["seed"]), {}).get("points", [])
        ):
            if old["status"] == "ok" and all(excess(*n) <= 3 for n in old["values"].values()):
                stays.append(bool(record["points"]) and record["points"][i]["status"] == "ok")
    statuses = [point["status"] == "ok" for record in records for point in record["points"]]
    return {
        "runs": len(records),
        "refused": sum("refused" in record for record in records),
        "crashed": sum("crashed" in record for record in records),
        "ok": float(np.mean(statuses or [np.nan])),
        "values": len(values),
        "held": float(np.mean([n[3] for *_, n in values if len(n) > 3] or [np.nan])),
        "gain": float(np.median([n[4] for *_, n in values if len(n) > 3] or [np.nan])),
        "within_3": float(np.mean(excesses <= 3)) if values else np.nan,
        "worst": float(excesses.max()),
        "covered": float(np.mean([abs(d) <= e for d, e in sampled] or [np.nan])),
        "any_bar": float(np.mean([abs(d) <= e for d, e, *_ in quiet] or [np.nan])),
        "overstated": float(ratio),
        "stay_ok": float(np.mean(stays or [np.nan])),
        "seconds": float(np.mean([record["seconds"] for record in records])),
    }


def show(records: list[Record], baseline: dict[tuple[str, int], Record], worst: int) -> None:
    """A line for each family, for each feature that cuts across families, and for all."""
    groups = defaultdict(list)
    for record in records:
        groups[record["family"]].append(record)
    for tag in sorted({tag for record in records for tag in record["tags"]}):
        groups[f"({tag})"] = [record for record in records if tag in record["tags"]]
    groups["all"] = records
    formats = {"ok": ".0%", "within_3": ".2%", "worst": ".3g", "covered": ".1%", "stay_ok": ".1%"}
    formats |= {
        "held": ".2%",
        "gain": ".1f",
        "any_bar": ".1%",
        "overstated": ".2f",
        "seconds": ".2f",
    }
    table = {name: figures(members, baseline) for name, members in groups.items()}
    print(f"{'':<22}" + "".join(f"{key:>11}" for key in table["all"]))
    for name, line in table.items():
        cells = ("" if np.isnan(v) else format(v, formats.get(k, "d")) for k, v in line.items())
        print(f"{name:<22}" + "".join(f"{cell:>11}" for cell in cells))
    for record in (record for record in records if "crashed" in record):
        print(record["family"], record["seed"], *record["crashed"].splitlines()[-4:], sep=" | ")
    shown = set()
    for record, index, name, numbers in sorted(_values(records), key=lambda v: -excess(*v[-1])):
        if len(shown) < worst and (key := (record["family"], record["seed"])) not in shown:
            shown.add(key)
            deviation, error, bias, *_ = numbers
            print(
                f"{excess(*numbers):8.3g} errors: {record['family']} {record['seed']}, "
                f"{record['points'][index]['ensemble']} {index}, {name} off by {deviation:.2g} ± "
                f"{error:.2g}, bias {bias:.2g}; {' '.join(record['tags'])}"
            )


def load(file: Path | None) -> dict[tuple[str, int], Record]:
    """The records of a results file, by family and seed."""
    lines = file.read_text().splitlines() if file and file.exists() else []
    return {(r["family"], r["seed"]): r for r in map(json.loads, lines)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path, nargs="?", help="a file to keep them in")
    parser.add_argument("--first", type=int, help="the first seed; tune below 1000")
    parser.add_argument("--fit", action="store_true", help="try the fit")
    parser.add_argument("--count", type=int, default=2200, help="how many experiments")
    parser.add_argument("--families", default=",".join(FAMILIES), help="run only these")
    parser.add_argument("--baseline", type=Path, help="results of another release")
    parser.add_argument(
        "--keep", type=Path, help="keep campaigns here, and only analyse them again"
    )
    parser.add_argument("--worst", type=int, default=5, help="how many of the worst runs to list")
    parser.add_argument("--quick", action="store_const", const=4, dest="count", help="only four")
    options = parser.parse_args()
    done, families = load(options.results), options.families.split(",")
    wanted = [
        key
        for key in schedule(options.first or (3000 if options.fit else 1000), options.count)
        if key[0] in families
    ]
    with open(options.results or os.devnull, "a") as file:
        for key in wanted:
            if key not in done:
                done[key] = run_case(draw(*key), options.keep, fit=options.fit)
                print(json.dumps(done[key]), file=file, flush=True)
    show([done[key] for key in wanted], load(options.baseline), options.worst)


if __name__ == "__main__":
    main()
