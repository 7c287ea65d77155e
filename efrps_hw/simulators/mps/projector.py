"""The projector on given numbers of ones, as the operator from which an evolution starts."""

import math
from collections.abc import Sequence

import numpy as np

from efrps_hw.models.sector import Sector
from efrps_hw.simulators.mps.chain import Chain


def projector(
    order: Sequence[int],
    block: Sector | None,
    *,
    cutoff: float,
    bond: int,
    dtype: np.typing.DTypeLike,
) -> Chain:
    """P / √Tr P, for one of a filter's `blocks`; without one, P is 1.

    `order` has the site at each place, whose index is (row, column). A bond's index counts the ones
    that each cell still lacks, or their parity, and its likeliest values are kept.
    """
    chain = Chain(np.ones((len(order), 1)), cutoff, bond)
    cells, numbers, by_parity = (
        (block.cells, block.allowed[0][0], block.by_parity) if block else ((), (), 0)
    )
    room, chances = [cell.bit_count() for cell in cells], {numbers: 1.0}
    for place, site in enumerate(order):
        own = next((i for i, cell in enumerate(cells) if cell >> site & 1), None)
        moves, following = [], dict[tuple[int, ...], float]()
        for row, (lacking, chance) in enumerate(chances.items()):
            for bit in (0, 1):
                left, odds = lacking, 0.5
                if own is not None:
                    rest, one = lacking[own] - bit, lacking[own] / room[own]
                    if by_parity >> site & 1:
                        rest, one = rest % 2, lacking[own] % 2 if room[own] == 1 else 0.5
                    left, odds = (
                        (*lacking[:own], rest, *lacking[own + 1 :]),
                        one if bit else 1 - one,
                    )
                if odds:
                    moves.append((row, bit, left, odds))
                    following[left] = following.get(left, 0) + chance * odds
        kept = sorted(following, key=following.__getitem__, reverse=True)[:bond]
        tensor = np.zeros((len(chances), 4, len(kept)), dtype)
        for row, bit, left, odds in moves:
            if left in kept:
                tensor[row, 3 * bit, kept.index(left)] = math.sqrt(odds)
        chain.tensors[place], chances = tensor, {left: following[left] for left in kept}
        room = [size - (i == own) for i, size in enumerate(room)]
    chain.discarded, chain.centre = max(1 - sum(chances.values()), 0), len(order) - 1
    chain.approach(-1)
    return chain
