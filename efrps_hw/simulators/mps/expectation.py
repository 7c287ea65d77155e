"""Tr[W† O W] / Tr[W† W] for a Pauli sum O, and an operator W that is held as a chain."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from efrps_hw.models.pauli import PauliSum, letters

# Y = i XZ, so a string is a power of i times a product of real matrices.
REAL_PAULIS = {
    "I": np.eye(2),
    "X": np.array([[0.0, 1], [1, 0]]),
    "Y": np.array([[0.0, -1], [1, 0]]),
    "Z": np.diag([1.0, -1]),
}
_BEFORE, _AFTER = 0, 1

_Link = tuple[int, int, np.ndarray]


def _links(operator: PauliSum, order: Sequence[int]) -> list[list[_Link]]:
    """For each place, (channel on its left, channel on its right, matrix) of a matrix-product
    operator. A channel is one beginning of a string; two more come before and after every term."""
    place, identity = np.argsort(order).tolist(), REAL_PAULIS["I"]
    links = [[(_BEFORE, _BEFORE, identity), (_AFTER, _AFTER, identity)] for _ in order]
    channels: list[dict[tuple[int, str], int]] = [{} for _ in order]
    for (x, z), value in operator.terms:
        word = {place[site]: letter for site, letter in letters((x, z))}
        channel, last = _BEFORE, max(word)
        for at in range(min(word), last):
            key, known = (channel, word.get(at, "I")), channels[at]
            if key not in known:
                known[key] = 2 + len(known)
                links[at].append((channel, known[key], REAL_PAULIS[key[1]]))
            channel = known[key]
        phase = (1, 1j, -1, -1j)[(x & z).bit_count() % 4]
        links[last].append((channel, _AFTER, value * phase * REAL_PAULIS[word[last]]))
    return links


class Expectation:
    """The mean of a sum without its constant, and if `squared` that of its square too.

    `order` has the site at each place of the line.
    """

    def __init__(self, operator: PauliSum, order: Sequence[int], *, squared: bool = False) -> None:
        from scipy.sparse import csr_array

        self._maps: list[Any] = []  # [(right channel, row), (column, left channel)]
        width, row, column = 2, np.arange(2)[:, None], np.arange(2)
        for links in _links(operator, order):
            left, right, matrices = map(np.array, zip(*links, strict=True))
            before, width = width, right.max() + 1
            sizes = before, width
            if squared:
                left, right = left[:, None] * before + left, right[:, None] * width + right
                matrices, sizes = matrices[:, None] @ matrices, (before**2, width**2)
            rows, columns = np.broadcast_arrays(
                2 * right[..., None, None] + row, left[..., None, None] + sizes[0] * column
            )
            kept = matrices != 0
            entries = matrices[kept], (rows[kept], columns[kept])
            self._maps.append(csr_array(entries, shape=(2 * sizes[1], 2 * sizes[0])))
        self._channels = 4 if squared else 2

    def of(self, tensors: Sequence[np.ndarray]) -> np.ndarray:
        """[<O>] or [<O>, <O²>], from W's [left bond, (row, column), right bond] tensors."""
        edge = np.eye(self._channels, 1)[..., None]  # [channel, bond of W†, bond of W]
        for tensor, links in zip(tensors, self._maps, strict=True):
            left, _, right = tensor.shape
            by_row = np.ascontiguousarray(tensor.reshape(left, 2, -1).swapaxes(0, 1))
            opened = links @ (edge.reshape(-1, left) @ by_row).reshape(2 * len(edge), -1)
            edge = by_row.reshape(-1, right).conj().T @ opened.reshape(-1, 4 * left, right)
        norm, *means = edge.real.ravel()
        return np.array(means[::2]) / norm
