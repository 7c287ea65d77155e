"""Each allowance in turn is set to zero: does a test then fail?

    python benchmarks/allowances.py [NAME ...] [--quick]

A first run changes nothing. It must pass, and it shows which tests read which allowance. Those
tests then run with that allowance at zero until one fails: first any that bears its name, then
those that have failed most often, then the fastest. Each run is a fork, so no cached value passes
from one to the next. The exit status is 1 if an allowance survives.
"""

import importlib
import multiprocessing
import os
import pkgutil
import sys
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from types import ModuleType

import pytest
from common import ARGUMENTS, ROOT, sized
from threadpoolctl import threadpool_limits

import efrps_hw
from efrps_hw import allowances

NAMES = [name for name in vars(allowances) if name.isupper() and name != "VERSION"]
PINS = "tests/test_pinned_results.py::test_figures"
TESTS = [
    "tests/test_allowances.py",
    "tests/thermo/test_estimates.py::test_one_state_gets_a_forecast_error_bar_and_a_warning",
    "tests/test_pinned.py::test_results_of_revision_3",
    "tests/thermo/test_sweep.py::test_the_width_of_a_kind_tells_which_states_a_sample_lacks",
    "tests/thermo/test_sweep.py"
    "::test_without_fit_enough_states_the_spread_grows_by_up_to_the_fit_largest_excess",
    "tests/thermo/test_sweep.py::test_the_unseen_loss_leaves_a_dead_signal_unresolved",
    "tests/thermo/test_fit.py",
    "tests/thermo/test_cold.py",
    "tests/planning/test_advice.py"
    "::test_the_absent_kind_error_covers_a_sample_without_the_lowest_kind_of_state",
    "tests/planning/test_advice.py"
    "::test_the_shortest_empty_bar_spares_a_value_that_is_known_to_be_small",
    "tests/simulators/test_temperatures.py",
    "tests/mps/test_reference_curve.py",
    PINS,
]
QUICK_NAMES, QUICK_TESTS = ["BAR_REACH", "TROTTER_SCATTER"], [f"{PINS}[echo-deep-stored]"]


@dataclass(eq=False)
class Record:
    """A pytest plugin. It keeps the tests that read each allowance, each test's seconds, and the
    first failure with the name of its exception."""

    readers: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    seconds: dict[str, float] = field(default_factory=dict)
    running: str = ""
    failed: str = ""
    exception: str = ""

    def pytest_runtest_logstart(self, nodeid: str) -> None:
        self.running = nodeid

    def pytest_runtest_makereport(self, call: pytest.CallInfo) -> None:
        # A fixture that computes the test's result counts as part of the test.
        self.seconds[self.running] = self.seconds.get(self.running, 0.0) + call.duration
        if call.excinfo and not call.excinfo.errisinstance(pytest.skip.Exception):
            self.failed, self.exception = self.running, call.excinfo.typename


def _run(tests: list[str], zero: str | None) -> Record:
    record = Record()

    class Watched(ModuleType):
        def __getattribute__(self, name: str) -> object:
            if name in NAMES:
                record.readers[name].add(record.running)
            return super().__getattribute__(name)

    if zero:
        setattr(allowances, zero, type(getattr(allowances, zero))(0))
    allowances.__class__ = Watched
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    with threadpool_limits(1):
        status = pytest.main(["-x", "--tb=no", "-p", "no:cacheprovider", *tests], [record])
    if status and not record.failed:
        raise RuntimeError(f"pytest could not run {tests}: {status!r}")
    return record


def run(tests: list[str], zero: str | None = None) -> Record:
    """These tests in this order, in a fork, until one fails."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as fork:
        return fork.submit(_run, tests, zero).result()


def import_all() -> None:
    """So that no fork has to."""
    for module in pkgutil.walk_packages(efrps_hw.__path__, "efrps_hw."):
        if not module.name.endswith("__main__"):
            importlib.import_module(module.name)


def main() -> None:
    if unknown := set(ARGUMENTS) - set(NAMES):
        sys.exit(f"No such allowance: {', '.join(sorted(unknown))}")
    os.chdir(ROOT)
    import_all()
    control = run(sized(TESTS, QUICK_TESTS))
    if control.failed:
        sys.exit(f"{control.failed} fails with no allowance changed.")
    names, failures, survivors = ARGUMENTS or sized(NAMES, QUICK_NAMES), Counter[str](), []
    print(f"{'Set to zero':<33}{'tests run':<11}{'fails with':<19}in")
    for name in names:
        ranked = sorted(
            (name.lower() not in test, -failures[test], control.seconds[test], test)
            for test in control.readers[name] & control.seconds.keys()
        )
        found = run([test for *_, test in ranked], name) if ranked else Record()
        failures[found.failed] += 1
        survivors += [name] * (not found.failed)
        count, test = f"{len(found.seconds)} of {len(ranked)}", found.failed.partition("::")[2]
        print(f"{name:<33}{count:<11}{found.exception or 'SURVIVES':<19}{test}", flush=True)
    print(f"{len(names) - len(survivors)} of {len(names)} fail a test at zero.")
    if survivors:
        sys.exit(f"No test notices {', '.join(survivors)}.")


if __name__ == "__main__":
    main()
