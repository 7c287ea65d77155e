"""The counts of many circuits, scored all at once."""

from collections.abc import Iterable, Sequence

import numpy as np

from efrps_hw.protocols.labels import CircuitCounts
from efrps_hw.protocols.protocol import Score


def bit_table(outcomes: Iterable[int], width: int) -> np.ndarray:
    """[outcome, bit] zeros and ones."""
    size = -(-width // 8)
    packed = np.frombuffer(b"".join(o.to_bytes(size, "little") for o in outcomes), np.uint8)
    return np.unpackbits(packed.reshape(-1, size), axis=1, bitorder="little")[:, :width]


def mean_over_states(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean over axis 0 of the values that are not NaN, and how many those are."""
    count = (~np.isnan(values)).sum(axis=0)
    return np.nansum(values, axis=0) / np.maximum(count, 1), count


class Histograms:
    """Results that are read alike, each pooled into its cell of an array of this shape."""

    def __init__(
        self,
        shape: tuple[int, ...],
        cells: Sequence[tuple[int, ...]],
        results: Sequence[CircuitCounts],
        width: int,
    ) -> None:
        self.shape, self.size = shape, int(np.prod(shape))
        flat = np.ravel_multi_index(tuple(np.array(cells, int).reshape(-1, len(shape)).T), shape)
        lengths = [len(result.counts) for result in results]
        known: dict[int, int] = {}
        self.outcomes = np.fromiter(
            (known.setdefault(o, len(known)) for result in results for o in result.counts), int
        )
        self.counts = np.fromiter((n for result in results for n in result.counts.values()), float)
        self.bits = bit_table(known, width)
        self.cells = np.repeat(flat, lengths)
        self.factors = np.repeat([result.factor for result in results], lengths)
        self.shots = np.bincount(flat, [result.shots for result in results], self.size)
        totals = np.bincount(self.cells, self.counts, self.size)
        self.totals = np.where(totals > 0, totals, np.nan)

    def moments(
        self, score: Score, bit_scores: np.ndarray, signed: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's mean score, and that mean's shot variance; NaN where there are no counts.

        `bit_scores[bit, value read]` is z. With `signed`, each circuit's factor applies.
        """
        each = score.of(bit_scores[np.arange(self.bits.shape[1]), self.bits])
        each = each[self.outcomes] * (self.factors if signed else 1)
        mean, square = (
            np.bincount(self.cells, self.counts * each**power, self.size) / self.totals
            for power in (1, 2)
        )
        # Shrinking the mean keeps a few equal shots from passing for certainty.
        shots = np.maximum(self.shots, 1)
        variance = np.maximum(square - mean**2 * shots / (shots + 1) * (shots > 1), 0) / shots
        return mean.reshape(self.shape), (variance * (self.shots > 0)).reshape(self.shape)
