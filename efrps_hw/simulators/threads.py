"""The threads of the linear algebra."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any


@cache
def _libraries() -> Any:
    import scipy.linalg  # noqa: F401  (Numba's products use this library, so it must be loaded)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """For small matrices. Threads would slow them, and make their rounding depend on the cores."""
    with _libraries().limit(limits=1, user_api="blas"):
        yield
