"""Run the manual's examples, and write what they print into its pages.

    python docs/refresh.py [PAGE...]

A `python` block is followed by a `text` block with what it prints. In a `console` block, each
`$ command` is followed by its output; a last line `…` keeps only the tables whose titles are there.
A `toml` block that starts with `# NAME.toml` is saved under that name first. A notebook is run
whole. The tests hold the pages to what this script would write.
"""

import contextlib
import io
import re
import runpy
import shlex
import sys
import tempfile
from pathlib import Path
from unittest import mock

from typer.testing import CliRunner

from efrps_hw.cli.main import app

DOCS = Path(__file__).resolve().parent
PAGES = [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]
NOTEBOOK = DOCS / "notebook.ipynb"
CUT = "…"
_BLOCK = re.compile(r"```(python|console|toml)\n(.*?)```\n(?:(\n```text\n.*?```\n))?", re.DOTALL)
_NUMBER = re.compile(r"-?\d[\d,]*(?:\.(\d+))?(?:e([-+]?\d+))?")


def _printed(work) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as stream:
        work()
    return stream.getvalue()


def _command(line: str) -> str:
    program, *arguments = shlex.split(line, comments=True)
    if program == "python":  # the script of the Cirq page
        blocks = _BLOCK.findall((DOCS / "vendors" / "cirq.md").read_text("utf-8"))
        (script,) = (text for language, text, _ in blocks if language == "python")
        Path(arguments[0]).write_text(script, "utf-8")
        with mock.patch("sys.argv", arguments):
            return _printed(lambda: runpy.run_path(arguments[0], run_name="__main__"))
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    if result.exit_code:
        raise RuntimeError(f"{line}: {result.output}")
    warnings = re.findall(r"(?m)^warning: .*\n", result.stderr)
    return result.stdout + "\n" * bool(warnings) + "".join(warnings)


def _session(text: str) -> str:
    """A console block with each command's own output."""
    fresh = ""
    for line, shown in re.findall(r"(?m)^\$ (.*)\n((?:(?!\$ ).*\n)*)", text):
        output = _command(line)
        if shown.endswith(f"{CUT}\n"):
            titles = shown.splitlines()
            tables = [part for part in output.split("\n\n") if part.split("\n")[0] in titles]
            output = "\n\n".join(table.rstrip("\n") for table in tables) + "\n" * bool(tables)
            output += f"{CUT}\n"
        fresh += f"$ {line}\n{output}"
    return fresh


def refreshed(page: Path) -> str:
    """The page's text, with the output of its examples as they run in the current folder."""
    names: dict[str, object] = {}

    def run(block: re.Match[str]) -> str:
        language, text, following = block.groups("")
        if language == "console":
            return f"```console\n{_session(text)}```\n{following}"
        if language == "toml":
            if name := re.match(r"# (\S+\.toml)\n", text):
                Path(name[1]).write_text(text, "utf-8")
            return block[0]
        output = _printed(lambda: exec(text, names))
        return f"```python\n{text}```\n" + f"\n```text\n{output}```\n" * bool(output)

    return _BLOCK.sub(run, page.read_text("utf-8"))


def executed(path: Path):
    """The notebook, run in the current folder by a kernel of its own."""
    import nbclient
    import nbformat

    notebook = nbformat.read(path, as_version=4)
    nbclient.NotebookClient(notebook, record_timing=False, coalesce_streams=True).execute()
    return notebook


def differences(shown: str, printed: str) -> list[tuple[str, str]]:
    """The pairs of lines that differ by more than another machine's rounding could explain: two
    units in a decimal's last digit, or 1% of a whole number."""

    def words(line: str) -> list[str]:
        return re.sub("─+", "─", _NUMBER.sub("#", line)).split()

    def close(a: re.Match[str], b: re.Match[str]) -> bool:
        x, y = (float(number[0].replace(",", "")) for number in (a, b))
        unit = max(10.0 ** (int(n[2] or 0) - len(n[1] or "")) * bool(n[1] or n[2]) for n in (a, b))
        return abs(x - y) <= (2.01 * unit if unit else 0.01 * abs(x))

    pairs = zip([*shown.splitlines(), "the end"], [*printed.splitlines(), "the end"], strict=False)
    return [
        (a, b)
        for a, b in pairs
        if words(a) != words(b) or not all(map(close, _NUMBER.finditer(a), _NUMBER.finditer(b)))
    ]


def main() -> None:
    for path in [Path(name).resolve() for name in sys.argv[1:]] or [*PAGES, NOTEBOOK]:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            if path.suffix == ".ipynb":
                import nbformat

                nbformat.write(executed(path), path)
            else:
                path.write_text(refreshed(path), "utf-8")


if __name__ == "__main__":
    main()
