"""Every figure of release d6faffa on small campaigns, to 1e-9, through the public API.

A case is a file in `fixtures/pinned-results`, written by `record_pinned_results.py`. Its parts:

- `stored`: a campaign that a release wrote, analysed again. No simulator's rounding enters.
- `plan`, `export`: the planner's choices, forecasts, ids, shots and gates, from the settings.
- `next_round`: the circuits and shots that a stored pilot leads to.

They run under that release's revision of the circuits and version of the allowances.
"""

import functools
import json
import re

import pinning
import pytest

CASES = {path.stem: json.loads(path.read_text()) for path in sorted(pinning.PINS.glob("*.json"))}
del CASES["device"]
# Where the arithmetic rounds otherwise than the recording's, d6faffa itself moves some forecasts by
# 4e-9 and these fields by more. There alone they are passed over, and the rest is held to 1e-7.
FOLLOWS_ROUNDING = re.compile(
    r"[\w-]+:stored\.later\.(points|raw)\[1\]\.cumulative_bias"  # far above the spectrum
    r"|echo-deep:stored\.results\.checks\[\d\]\.error"
    r"|filter-sharp:plan\.points\[1\]\.(entropy|beta)_error"  # by 5e-7, with NumPy 2.5
)


# Sentences added since, each where d6faffa was silent on something that could mislead: a value that
# is `ok` with a bar as long as itself, and a ring of two sites that has one bond. One more quotes
# what copies would save.
ADDED_SENTENCES = (
    'With backend.copies = "auto", ',
    "The bar is too long to say anything for ",
    "The lattice wraps round to ",
)


def without_added(found):
    if isinstance(found, dict):
        return {key: without_added(value) for key, value in found.items()}
    if isinstance(found, list):
        added = (isinstance(item, str) and item.startswith(ADDED_SENTENCES) for item in found)
        return [without_added(item) for item, new in zip(found, added, strict=True) if not new]
    return found


def having(*parts):
    return [(name, part) for name, case in CASES.items() for part in parts if part in case["pins"]]


@pytest.fixture(scope="module")
def compare(tmp_path_factory):
    @functools.cache
    def observed(name, part):
        with pinning.as_released():
            return pinning.observe(CASES[name], part, tmp_path_factory.mktemp("pin") / "campaign")

    def compare(name, part, kind):
        pinned, found = CASES[name]["pins"][part], without_added(observed(name, part))
        alike = CASES[name]["arithmetic"] == pinning.arithmetic()
        relative = pinning.RELATIVE if alike else 1e-7
        lines = pinning.differences(pinned, found, f"{name}:{part}", [kind], relative)
        lines = [line for line in lines if alike or not FOLLOWS_ROUNDING.match(line)]
        assert not lines, "\n".join([f"{len(lines)} fields differ; the first:", *lines[:12]])

    return compare


@pytest.mark.parametrize(("name", "part"), having("stored", "plan", "export", "next_round"))
def test_figures(compare, name, part):
    compare(name, part, "figures")


@pytest.mark.parametrize(("name", "part"), having("stored", "plan", "export", "next_round"))
def test_wording_of_warnings_and_notes(compare, name, part):
    compare(name, part, "words")


@pytest.mark.parametrize(("name", "part"), having("export", "next_round"))
def test_exported_text(compare, name, part):
    if CASES[name]["arithmetic"] != pinning.arithmetic():
        pytest.skip("one-qubit angles depend on rounding, which differs from the recording's")
    compare(name, part, "text")


def test_a_small_change_is_found_and_named_and_a_new_key_is_not():
    pinned = {"points": [{"beta": 0.5, "bias": 1e-17, "status": "ok"}]}
    grown = {"points": [{"beta": 0.5 + 1e-10, "bias": 0.0, "status": "ok", "new": 1}], "more": 2}
    assert pinning.differences(pinned, grown) == []
    moved = pinning.differences(pinned, {"points": [{"beta": 0.5 + 2e-9, "bias": None}, {}]})
    paths = [".points", ".points[0].beta", ".points[0].bias", ".points[0].status"]
    assert [line.partition(":")[0] for line in moved] == paths
