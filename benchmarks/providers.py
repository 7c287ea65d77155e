"""IonQ's, AQT's, IQM's and Braket's providers for Qiskit, each in an environment of its own.

python benchmarks/providers.py [folder for the environments]

It installs each that the folder lacks. With --quick it installs nothing, and tries those there.
"""

import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

from common import ARGUMENTS, QUICK, ROOT

# IQM's client and cirq-google ask for different versions of protobuf, so the provider comes last.
PROVIDERS = {
    "ionq": "qiskit-ionq==1.1.1",
    "aqt": "qiskit-aqt-provider==2.0.1",
    "iqm": "iqm-client[qiskit]==36.0.0",
    "braket": "qiskit-braket-provider==0.27.1",
}


def install(folder: Path, provider: str) -> None:
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    for wanted in (ROOT, provider):
        subprocess.run([folder / "bin/python", "-m", "pip", "install", "-q", wanted], check=True)


def try_here(name: str) -> None:
    sys.path.append(str(ROOT / "tests"))
    import provider_cases
    from stand_in import offline

    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder, offline():
        getattr(provider_cases, name)(Path(folder))


def main(root: Path) -> None:
    failed = []
    for name, provider in PROVIDERS.items():
        if not (root / name).exists():
            if QUICK:
                print(f"{provider} is not installed in {root}")
                continue
            install(root / name, provider)
        print(provider, flush=True)
        command = [root / name / "bin/python", __file__, "--here", name]
        if subprocess.run(command, env=os.environ | {"PYTHONPATH": str(ROOT)}).returncode:
            failed.append(name)
    if failed:
        sys.exit(f"Failed: {', '.join(failed)}")


if __name__ == "__main__":
    if ARGUMENTS[:1] == ["--here"]:
        try_here(ARGUMENTS[1])
    else:
        main(Path(ARGUMENTS[0]) if ARGUMENTS else ROOT / "out" / "providers")
