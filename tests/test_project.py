"""The layering, the public names, and the examples in the docs and folders."""

import ast
import re
import runpy
import tomllib
from pathlib import Path

import numpy as np
import pytest

import efrps_hw as ef
from efrps_hw.experiment.settings import Settings, Table

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ORDER = [
    *["errors", "limits", "files", "progress", "sheets", "allowances"],
    *["models", "hamiltonians", "ir", "thermo", "states", "protocols"],
    *[
        "devices",
        "compile",
        "mitigation",
        "forecast",
        "simulators",
        "measurement",
        "planning",
        "backends",
    ],
    *[
        "experiment",
        "campaign",
        "exchange",
        "analysis",
        "report",
        "sweeps",
        "api",
        "_public",
        "__init__",
        "cli",
    ],
    "__main__",
]
SDKS = {"cirq", "cirq_google", "qsimcirq", "mitiq", "qiskit", "braket"}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, path
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def test_a_folder_imports_only_from_those_above_it():
    for path in (ROOT / "efrps_hw").rglob("*.py"):
        layer = path.relative_to(ROOT / "efrps_hw").parts[0].removesuffix(".py")
        for package, *inside in imports(path):
            if package == "efrps_hw":
                assert ORDER.index(inside[0] if inside else "__init__") <= ORDER.index(layer), path
            assert package not in SDKS or layer not in ORDER[: ORDER.index("devices")], path


def test_every_public_name_and_key_is_documented():
    api, reference = ((ROOT / "docs" / name).read_text() for name in ("python.md", "reference.md"))
    assert [
        name for name in ef.__all__ if not getattr(ef, name).__doc__ or f"`{name}" not in api
    ] == []
    on_site = re.findall(r"::: efrps_hw._public.(\w+)", (ROOT / "docs" / "api.md").read_text())
    assert sorted(on_site) == sorted(ef.__all__)
    keys = {key for table in [Settings, *Table.__subclasses__()] for key in table.model_fields}
    assert [key for key in keys if not re.search(rf"`\[*{key}\]*`", reference)] == []


def test_links_in_the_docs_lead_somewhere():
    for page in [
        *ROOT.glob("*.md"),
        *ROOT.glob("*/README.md"),
        *PAGES,
        *(ROOT / "docs" / "vendors").glob("*.md"),
    ]:
        for target in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), (page, target)


def test_the_toml_examples_are_experiments():
    tables = [tomllib.loads(text) for page in PAGES for text in blocks(page, "toml")]
    inline = [table for table in tables if "file" not in table.get("model", {})]
    assert len(inline) > 8
    for table in inline:
        assert ef.Experiment.from_dict({"model": {"sites": 4}, **table}).hamiltonian.terms


@pytest.mark.parametrize("name", ["heisenberg-12", "square-ising", "hubbard-sector", "pauli-file"])
def test_an_example_experiment_agrees_with_exact(name):
    file = ROOT / "experiments" / f"{name}.toml"
    tables = {**tomllib.loads(file.read_text()), "backend": {"kind": "exact"}}
    exact, found = ef.run(ef.Experiment.from_dict(tables, base=file.parent)), ef.run(file)
    assert found.warnings == ()
    for point, truth in zip(found.points, exact.points, strict=True):
        assert abs(point.entropy - truth.entropy) < 3 * point.entropy_error < 0.3
        assert abs(point.beta - truth.beta) < 3 * point.beta_error + 1e-14  # exact rounds too


def test_the_sum_for_the_example_against_temperature_agrees_with_exact():
    file = ROOT / "experiments" / "heat-capacity.toml"
    warm = {"ensemble": {"temperature": {"from": 2.5, "to": 12.0, "count": 20}}}
    summed = tomllib.loads(file.read_text()) | warm
    tables = summed | {"backend": {"kind": "exact"}}
    exact, found = (ef.run(each).to_frame("canonical") for each in (tables, summed))
    assert found["status"].tolist() == ["ok"] * 20
    errors = {"heat_capacity": "heat_capacity_error", "observable:ZZ": "observable_error:ZZ"}
    for name, error in errors.items():
        assert (abs(found[name] - exact[name]) < 3 * found[error]).all()
        assert (found[error] / abs(exact[name])).median() < 0.15


@pytest.mark.parametrize(
    ("name", "samples"), [("willow-6", 64), ("paper/recipe", 64), ("paper/ring-28", 2)]
)
def test_a_long_example_experiment_plans(name, samples):
    plan = ef.plan(ROOT / "experiments" / f"{name}.toml")
    assert plan.samples == samples and plan.points[-1].entropy_error < 0.05


def test_the_papers_figures_redraw(tmp_path, monkeypatch, capsys):
    options = ["--sites", "8", "--sampled-sites", "8", "--samples", "4", "--tau-sites", "14"]
    monkeypatch.setattr("sys.argv", ["redraw.py", *options, "-o", str(tmp_path)])
    runpy.run_path(str(ROOT / "experiments" / "paper" / "redraw.py"), run_name="__main__")
    assert len(list(tmp_path.glob("*.png"))) == 4
    taus = re.search(r"bins: (.*)", capsys.readouterr().out)[1].split(",")
    assert np.array(taus, float) == pytest.approx([2.81, 5.72, 11.5], rel=0.004)


def test_the_example_circuits_are_current():
    # One-qubit angles may differ between linear algebra libraries; ids and structure may not.
    def skeleton(text):
        return [
            line.split(")")[-1]
            for line in text.splitlines()
            if "efrps" in line or line.count("[") != 1 and line.count("$") != 1
        ]

    fresh = runpy.run_path(str(ROOT / "circuits" / "refresh.py"))["examples"]()
    assert set(fresh) == {path.name for path in (ROOT / "circuits").glob("*.qasm")}
    for name, text in fresh.items():
        assert len(skeleton(text)) > 8
        assert skeleton((ROOT / "circuits" / name).read_text()) == skeleton(text)
