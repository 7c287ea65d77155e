"""Rewrite the example circuits: python circuits/refresh.py"""

import json
import tempfile
from pathlib import Path

import efrps_hw as ef

EXPERIMENT = {
    "model": {"sites": 2},
    "states": {"kind": "product", "samples": 1},
    "evolution": {"order": 2, "step": 0.4, "time_step": 0.4, "max_time": 0.4},
    "budget": {"shots": 1100},
}
EXAMPLES = {
    "hadamard.qasm": ("hadamard", "qasm3"),
    "directional.qasm": ("directional", "qasm3"),
    "reference.qasm": ("reference", "qasm3"),
    "reference-ibm.qasm": ("reference", "ibm"),
    "reference-braket.qasm": ("reference", "braket"),
    "reference-quantinuum.qasm": ("reference", "quantinuum"),
}


def examples() -> dict[str, str]:
    """The text of each example: of its export's two tests, the one with the lower id."""
    found = {}
    for name, (protocol, dialect) in EXAMPLES.items():
        evolution = {**EXPERIMENT["evolution"], "protocol": protocol}
        with tempfile.TemporaryDirectory() as folder:
            exported = ef.export({**EXPERIMENT, "evolution": evolution}, folder, format=dialect)
            _, *tests = json.loads(exported.manifest.read_text())["circuits"]
            found[name] = (Path(folder) / min(test["file"] for test in tests)).read_text()
    return found


if __name__ == "__main__":
    for name, text in examples().items():
        (Path(__file__).parent / name).write_text(text)
