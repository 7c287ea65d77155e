"""What `test_pinned_results.py` looks at, as JSON data, and how it compares.

Only the public API and the stored formats are observed, so that any release can be.
"""

import hashlib
import json
import lzma
import math
import re
import shutil
import sqlite3
from contextlib import closing, contextmanager
from pathlib import Path
from unittest import mock

import numpy as np

import efrps_hw as ef

FIXTURES = Path(__file__).parent / "fixtures"
PINS = FIXTURES / "pinned-results"
RELATIVE = 1e-9
# For values that vanish by symmetry, of which only rounding is left.
ABSOLUTE = 1e-11
WORDS = ("warnings", "notes", "advice")
STATUS = "backend complete advice circuits circuits_done shots shots_planned states states_done"
# A row of the manifest. A later release may add keys.
ENTRY = "id shots stored bits role state part scale pilot"
# Two-qubit gates and measurements, in OpenQASM and in Cirq's JSON.
WIRING = (
    r"(?m)^[^{\n]*(?:\]|\$\d+), ?(?:q\[|\$).*|^[^{\n]*measure .*"
    r"|(?:CZPow|ISwapPow|FSim|Measurement)Gate[^\]]*\]"
)
OF_THE_FIT = re.compile('With this estimator the shots add nothing|With estimator = "fit"')
ANGLE = r"\(.*\)|-?\d+\.[\de-]+"


# The values that version 1 of the allowances had, where they have changed since.
FIRST_ALLOWANCES = {
    "VERSION": 1,
    "NOISE_AFTER_ECHO": 0.02,
    "NOISE_AFTER_CONTROLLED_ECHO": 0.08,
    "NOISE_WITHOUT_ECHO": 0.1,
    "COHERENT_NOISE": 0.3,
    "TWIRLED_COHERENT_NOISE": 0.05,
    "ABSENT_KIND_ERROR": 0.0,
    "UNSEEN_LOSS": 0.0,
    "FILTERED_CONTROL_DOUBT": 0.0,
    "UNPAIRED_MODEL": 1.0,
}


@contextmanager
def as_released():
    """New designs take revision 2, and the allowances those of version 1, as in d6faffa."""
    from efrps_hw import allowances
    from efrps_hw.measurement.design import Design

    revision = mock.patch.dict(Design.__init__.__kwdefaults__, revision=2)
    with revision, mock.patch.multiple(allowances, **FIRST_ALLOWANCES):
        yield


def plain(data):
    return json.loads(json.dumps(data))


def digest(text):
    return hashlib.sha256(text.encode()).hexdigest()[:10]


def arithmetic():
    """A hash of last digits, which differs where the linear algebra or `sin` rounds otherwise."""
    real, imaginary = np.random.default_rng(0).normal(size=(2, 16, 4, 4))
    a = real + 1j * imaginary
    found = [a @ a, np.exp(a), np.angle(a), np.linalg.det(a), *np.linalg.svd(a), *np.linalg.eig(a)]
    return digest("".join(each.tobytes().hex() for each in found))


def experiment(tables):
    return ef.Experiment.from_dict(tables, base=PINS)


def unpack(source, folder):
    """A folder with the stored campaign at `source`, which is relative to the fixtures."""
    folder.mkdir()
    if source.endswith(".xz"):
        (folder / "campaign.sqlite").write_bytes(lzma.decompress((FIXTURES / source).read_bytes()))
    else:
        shutil.copyfile(FIXTURES / source, folder / "campaign.sqlite")
    return folder


def query(folder, statement):
    with closing(sqlite3.connect(folder / "campaign.sqlite")) as database:
        return database.execute(statement).fetchall()


def design_of(folder):
    ((text,),) = query(folder, "SELECT value FROM meta WHERE key = 'design'")
    return json.loads(text)


def analysed(folder, later):
    """The status and results of a campaign, and its results at the points `later`."""
    status, quick = ef.status(folder), {"report": False, "reference_seconds": 0}
    found = {
        "status": {key: getattr(status, key) for key in STATUS.split()},
        "results": ef.analyze(folder, **quick).to_dict(),
    }
    if later:
        found["later"] = ef.analyze(folder, **later, **quick).to_dict()
    return plain(found)


def exported(tables, folder, format, next_round=False):
    """An export's plan and design, and its circuits with their shots, gates and text."""
    export = ef.export(experiment(tables), folder, format=format, next_round=next_round)
    manifest = json.loads(export.manifest.read_text())
    entries = manifest["circuits"]
    texts = [(folder / entry["file"]).read_text() for entry in entries]
    # One-qubit gates are left out, as even their number may depend on rounding.
    gates = [re.sub(ANGLE, "", "\n".join(re.findall(WIRING, text))) for text in texts]
    assert entries and all(gates)
    return plain(
        {
            "plan": export.plan.to_dict(),
            "design": design_of(folder),
            "shots": export.shots,
            "warnings": export.warnings,
            "circuits": [" ".join(str(entry[key]) for key in ENTRY.split()) for entry in entries],
            "times": list(dict.fromkeys(entry["time"] for entry in entries)),
            "batches": [
                [batch["name"], batch["shots"], digest(" ".join(batch["circuits"]))]
                for batch in manifest["batches"]
            ],
            "gates": digest("\n\n".join(gates)),
            "text": [digest(text) for text in texts],
        }
    )


def observe(case, part, folder):
    """One part of a case. `folder` does not exist yet."""
    if part == "stored":
        return analysed(unpack(case["campaign"], folder), case.get("later"))
    if part == "next_round":
        return exported(case["tables"], unpack(case["campaign"], folder), case["format"], True)
    if part == "export":
        return exported(case["tables"], folder, case["format"])
    assert part == "plan"
    return plain(ef.plan(experiment(case["tables"]), sampler=sampler_of(case)).to_dict())


def sampler_of(case):
    if not case.get("sampler"):
        return None
    import cirq

    return cirq.Simulator(seed=1)


def leaves(pinned, found, path=""):
    """(path, pinned, found) for each pinned value. Keys that only `found` has are passed over."""
    if isinstance(pinned, dict) and isinstance(found, dict):
        for key, value in pinned.items():
            yield from leaves(value, found.get(key, "<missing>"), f"{path}.{key}")
    elif isinstance(pinned, list) and isinstance(found, list):
        if path.endswith(".notes"):  # d6faffa had no fit to compare with
            found = [note for note in found if not OF_THE_FIT.match(note)]
        if len(pinned) != len(found):
            extra = pinned[len(found) :][:1] + found[len(pinned) :][:1]
            yield path, f"{len(pinned)} items", f"{len(found)} items; the odd one is {extra[0]}"
        for index, pair in enumerate(zip(pinned, found, strict=False)):
            yield from leaves(*pair, f"{path}[{index}]")
    else:
        yield path, pinned, found


def agree(pinned, found, relative):
    if isinstance(pinned, float) and type(found) in (int, float):
        both_nan = math.isnan(pinned) and math.isnan(found)
        return both_nan or math.isclose(pinned, found, rel_tol=relative, abs_tol=ABSOLUTE)
    return pinned == found


def kind_of(path):
    """Whether a field holds `words` for the user, a hash of exported `text`, or `figures`."""
    name = path.rpartition(".")[2].partition("[")[0]
    return "words" if name in WORDS else "text" if name == "text" else "figures"


def differences(pinned, found, path="", kinds=("figures", "words", "text"), relative=RELATIVE):
    """A line for each field of these kinds that differs."""
    return [
        f"{where}: pinned {old!r}, found {new!r}"
        for where, old, new in leaves(pinned, found, path)
        if kind_of(where) in kinds and not agree(old, new, relative)
    ]
