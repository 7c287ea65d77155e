"""What a noisy circuit costs on a matrix-product state, in the seconds of `simulators/noise.py`."""

# The record of a state on its way through all gates takes no more memory than this.
MOST_RECORD_BYTES = 5 * 10**8
# A run costs the first figure, and for each block the second plus the third times bond³.
_RUN_SECONDS, _BLOCK_SECONDS, _CUBE_SECONDS = 2.5e-4, 2.5e-6, 6.5e-9


class TooSlow(Exception):
    """The precision is not reached in the time allowed.

    Attributes:
        spent: The seconds that the attempt took.
        needed: Those that it would take in all: a guess, unless it is `sure`.
    """

    def __init__(self, spent: float, needed: float, sure: bool = False) -> None:
        super().__init__(spent, needed)
        self.spent, self.needed, self.sure = spent, needed, sure


def run_seconds(blocks: int, bond: float) -> float:
    """A state or a score, taken once through so many blocks."""
    return _RUN_SECONDS + blocks * (_BLOCK_SECONDS + _CUBE_SECONDS * bond**3)
