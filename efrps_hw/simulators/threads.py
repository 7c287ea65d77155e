"""The threads of the linear algebra."""

from contextlib import AbstractContextManager


def one_thread() -> AbstractContextManager:
    """The matrices are small, and threads would slow them and change their rounding."""
    import scipy.linalg  # noqa: F401  (Numba's products use this library, so it must be loaded)
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1)
