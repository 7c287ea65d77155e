"""Write the cases that `fixtures/pinned-results` lacks. One that is there is never rewritten.

    OMP_NUM_THREADS=1 python tests/record_pinned_results.py

Those below were recorded from release d6faffa.
"""

import json
import lzma
import tempfile
import time
from pathlib import Path

import pinning

import efrps_hw as ef

CHAIN = {"sites": 3, "lattice": "chain"}
XXZ = {"kind": "xxz", "sites": 4, "lattice": "chain", "delta": 0.5, "hz": [0.3, -0.1, 0.2, 0.0]}
ISING = {"kind": "ising", "sites": 4, "lattice": "chain", "hx": 1.0}
HUBBARD = {"kind": "hubbard", "sites": 2, "U": 2.0}
GENERIC = {"terms": ["0.7 X0 X1", "0.4 Y1 Y2", "-0.9 Z0 Z2", "0.3 X0 Y1 Z2", "0.5 Z0", "0.2"]}
POINTS = {"energy": [0.5, 1.5], "tau": 0.4}
WARM = POINTS | {"beta": [0.2]}
GRID = {"order": 2, "step": 0.3, "time_step": 0.6, "max_time": 1.8}
OBSERVABLES = {"zz": "Z0 Z1", "xx": "X0 X1 + 0.5 Z2"}
ONE, TWO = ({"operator": "number", "value": value} for value in (1, 2))
LATER = {"energy": [-0.4, 9.0], "tau": 0.3, "beta": [-0.1, 3.0]}


def case(model=CHAIN, protocol=None, states=(None, 4), shots=40_000, grid=None, **more):
    """Tables of an experiment, beside how it runs and is looked at.

    `format` adds an export, `later` an analysis at other points, and `sampler` runs on Cirq's
    simulator. With `ingest`, that share of the export is run and read in.
    """
    how = {key: more.pop(key) for key in ("format", "later", "sampler", "ingest") if key in more}
    tables = {"seed": 11, "model": model, "ensemble": POINTS}
    tables["evolution"] = {"protocol": protocol or "auto", **(grid or {})}
    if states:
        keys = zip(("kind", "samples", "levels"), states, strict=False)
        tables["states"] = {key: value for key, value in keys if value}
    if shots:
        tables["budget"] = {"shots": shots}
    return {"tables": tables | more, **how}


def noisy(methods, device="line", protocol="reference", kind="qsim", grid=GRID, **more):
    mitigation = {"methods": methods, **more.pop("mitigation", {})}
    backend = {"kind": kind, "device": device}
    return case(protocol=protocol, grid=grid, backend=backend, mitigation=mitigation, **more)


def classical(kind, model=XXZ, **more):
    return case(model, shots=None, **{"backend": {"kind": kind}, **more})


def register(**more):
    return case(protocol="phase_estimation", **more)


CASES = {
    "hadamard": case(GENERIC, "hadamard", ("full", 4), observables=OBSERVABLES, format="qasm3"),
    "directional": case(ISING, "directional", ("zz", 4), format="quantinuum", later=LATER),
    "reference": case(XXZ, "reference", ("product", 6), ensemble=WARM, format="braket"),
    "reversal": case(ISING, "reversal", ensemble=WARM, format="qasm3", later=LATER),
    "auto": case(XXZ, states=None, ensemble={}, later=LATER),
    "auto-noisy": noisy("auto", "willow_pink", None, grid=None, ensemble=WARM, format="cirq"),
    "qsim-no-shots": case(XXZ, shots=None, ensemble=WARM, observables=OBSERVABLES, later=LATER),
    "qsim-noise-no-shots": noisy("auto", shots=None, later=LATER),
    "exact": classical("exact", ensemble=WARM, observables=OBSERVABLES, later=LATER),
    "exact-sector": classical("exact", HUBBARD, filters=[TWO]),
    "chebyshev": classical("chebyshev", ensemble=WARM, observables=OBSERVABLES, later=LATER),
    "chebyshev-single": classical(
        "chebyshev", filters=[TWO], backend={"kind": "chebyshev", "precision": "single"}
    ),
    "mps-ideal": classical("mps", ensemble=WARM, later=LATER),
    "mps-truncated": classical(
        "mps", CHAIN | {"sites": 6}, backend={"kind": "mps", "bond_dimension": 4}
    ),
    "mps-noisy": noisy("auto", kind="mps", model=XXZ, states=("product", 4)),
    "mps-noisy-reversal": noisy("auto", "heavy_hex", "reversal", "mps", None, model=ISING),
    "sampler": case(grid=GRID, shots=8000, sampler=True),
    "sampler-device": noisy("auto", shots=20_000, states=(None, 2), sampler=True),
    "ingested": case(grid=GRID, observables={"zz": "Z0 Z1"}, format="cirq", ingest=1.0),
    "ingested-in-part": noisy("auto", format="cirq", ingest=0.8),
    "ingested-pilot": case(
        states=None, budget={"entropy_error": 0.08, "pilot": 0.2}, format="cirq", ingest=1.0
    ),
    "unmitigated": noisy([], "willow_pink", later=LATER),
    "readout": noisy(["readout"], "heavy_hex", "hadamard", format="ibm"),
    "twirl": noisy(["twirl"], "weber", mitigation={"instances": 2}, format="cirq"),
    "verify": noisy(["verify"], format="qasm3"),
    "echo": noisy(["echo"], "ion", "directional", model=GENERIC, format="quantinuum"),
    "echo-observables": noisy(
        "auto", protocol="hadamard", observables={"zz": "Z0 Z1"}, ensemble=WARM
    ),
    "echo-deep": noisy(["echo"], "rainbow", "hadamard", shots=300_000),
    "zne": noisy(["zne"], format="qasm3"),
    "zne-linear": noisy(
        ["zne", "twirl", "readout"], mitigation={"scales": [1, 3], "extrapolation": "linear"}
    ),
    "pec": noisy(["pec"], mitigation={"instances": 2}, format="qasm3"),
    "ddd": noisy(["ddd"], "heavy_hex", format="ibm"),
    "states-basis": case(XXZ, states=("basis", 8)),
    "states-parity": case(ISING, states=("parity", 4), format="qasm3"),
    "states-sector": case(XXZ, states=("sector", 4), filters=[TWO], format="qasm3"),
    "states-sector-basis": case(HUBBARD, states=("sector_basis", 4), filters=[TWO], later=LATER),
    "states-levels": case(states=("zz", 4, 3)),
    "states-one": case(states=("zz", 1)),
    "filter-sharp": case(states=("zz", 4), filters=[ONE], grid=GRID, format="qasm3"),
    "filter-wide": case(
        states=("product", 4), filters=[{"operator": "magnetisation", "value": 1, "width": 1.5}]
    ),
    "filter-correlated": classical(
        "chebyshev",
        filters=[TWO | {"width": 1.0}],
        ensemble=POINTS | {"correlation": [[1.0, 0.3], [0.3, 1.0]]},
    ),
    "estimator-kl": case(ensemble=WARM | {"estimator": "kl"}, grid=GRID, format="qasm3"),
    "window-rectangle": case(ensemble=POINTS | {"window": "rectangle"}),
    "window-kaiser": case(ensemble=POINTS | {"window": "kaiser"}),
    "temperatures": case(XXZ, ensemble={"temperature": [0.5, 4.0, 8.0]}, observables=OBSERVABLES),
    "coarse": case(XXZ, grid={"order": 1, "step": 0.9, "time_step": 0.9, "max_time": 0.9}),
    "order-4": case(GENERIC, grid={"order": 4}),
    "target-entropy": case(states=None, budget={"entropy_error": 0.04}),
    "target-beta-noisy": noisy("auto", states=None, budget={"beta_error": 0.02, "shots": 10**6}),
    "budget-money": noisy("auto", "device.json", budget={"money": 60.0}, format="qasm3"),
    "budget-seconds": noisy("auto", "device.json", budget={"seconds": 30.0}, format="ibm"),
    "phase-estimation": register(observables=OBSERVABLES, ensemble=WARM, format="qasm3"),
    "phase-estimation-no-shots": register(model=XXZ, shots=None, later=LATER),
    "phase-estimation-sector": register(model=HUBBARD, filters=[TWO], later=LATER),
    "phase-estimation-target": register(states=None, budget={"beta_error": 0.02}),
    "phase-estimation-noisy": noisy("auto", "device.json", "phase_estimation", format="ibm"),
    "phase-estimation-zne": noisy(["zne"], "device.json", "phase_estimation", states=(None, 2)),
    "phase-estimation-pilot": register(
        states=("zz", 8), budget={"entropy_error": 0.1, "pilot": 0.2}, format="cirq", ingest=1.0
    ),
    **{
        name.replace("/", "-"): {"campaign": f"{name}/campaign.sqlite", "later": LATER}
        for name in (
            "format-1/exported",
            "format-1/simulated",
            "format-2/direct",
            "format-2/simulated",
        )
    },
}


def run_elsewhere(case, folder):
    """Export, run a share of the circuits on Cirq's simulator, and ingest their counts."""
    import cirq

    export = ef.export(pinning.experiment(case["tables"]), folder, format="cirq")
    entries, counts = json.loads(export.manifest.read_text())["circuits"], {}
    simulator = cirq.Simulator(seed=2)
    for entry in entries[: round(case["ingest"] * len(entries))]:
        result = simulator.run(cirq.read_json(folder / entry["file"]), repetitions=entry["shots"])
        (key,) = result.measurements
        counts[entry["id"]] = result.histogram(key=key, fold_func=lambda b: "".join(map(str, b)))
    (file := folder.parent / "counts.json").write_text(json.dumps(counts))
    ef.ingest(folder, file, format="cirq")


def run(case, folder):
    if "ingest" in case:
        run_elsewhere(case, folder)
    else:
        experiment = pinning.experiment(case["tables"])
        ef.run(experiment, folder, sampler=pinning.sampler_of(case), report=False)


def record(name, case, scratch):
    parts = ["stored"]
    if "tables" in case:
        run(case, scratch / "run")
        packed = lzma.compress((scratch / "run" / "campaign.sqlite").read_bytes())
        (pinning.PINS / f"{name}.sqlite.xz").write_bytes(packed)
        case = case | {"campaign": f"{pinning.PINS.name}/{name}.sqlite.xz"}
        parts += ["plan"] + ["export"] * ("format" in case)
        parts += ["next_round"] * ("pilot" in case["tables"].get("budget", {}))
    pins = {part: pinning.observe(case, part, scratch / part) for part in parts}
    found = case | {"arithmetic": pinning.arithmetic(), "pins": pins}
    (pinning.PINS / f"{name}.json").write_text(json.dumps(found, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    for name, each in CASES.items():
        if not (pinning.PINS / f"{name}.json").exists():
            start = time.perf_counter()
            with tempfile.TemporaryDirectory() as scratch:
                record(name, each, Path(scratch))
            print(f"{name}: {time.perf_counter() - start:.1f} s", flush=True)
