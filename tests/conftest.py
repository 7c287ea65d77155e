import contextlib
import os
import re
import sqlite3
import sys

import pytest

# Tests run side by side, and idle worker threads would only spin against each other.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(name, "1")
os.environ.setdefault("OMP_WAIT_POLICY", "passive")


def _without_waiting_for_the_disk(*arguments, connect=sqlite3.connect, **options):
    """That wait guards against a cut in power, and no test makes one."""
    connection = connect(*arguments, **options)
    with contextlib.suppress(sqlite3.DatabaseError):  # a damaged file is for the product to find
        connection.execute("PRAGMA synchronous = OFF")
    return connection


sqlite3.connect = _without_waiting_for_the_disk


@pytest.fixture
def offline():
    """Jobs are waited for on a fake clock, and any use of a socket fails the test."""
    import stand_in

    with stand_in.offline():
        yield


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """Where mitiq cannot be installed, a test that comes to need it is skipped."""
    try:
        return (yield)
    except (ValueError, ModuleNotFoundError) as fault:
        if sys.version_info >= (3, 13) and re.search("needs mitiq|named 'mitiq'", str(fault)):
            pytest.skip("it needs mitiq")
        raise
