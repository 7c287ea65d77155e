"""Random numbers for twirls and inserted Paulis, which no release of NumPy can change.

Stored counts refer to these gates. NumPy keeps a bit generator's raw stream fixed, but not what its
`Generator` makes of it. So the conversions are spelled out here, as NumPy 2.2 has them.
"""

import numpy as np


class Draws:
    """One stream of random numbers, from a seed."""

    def __init__(self, seed: int) -> None:
        self._bits = np.random.PCG64(seed)
        self._spare: np.ndarray = np.zeros(0, np.uint64)

    def uniform(self, count: int) -> np.ndarray:
        """[count] numbers from 0 to 1, each from the first 53 of 64 bits."""
        return (self._bits.random_raw(count) >> 11) * 2.0**-53

    def below(self, limit: int, count: int) -> np.ndarray:
        """[count] whole numbers ⌊limit × w / 2³²⌋, for words w of 32 bits: the lower half of each
        64, and then the upper. Each chance is 1 / limit to within 2⁻³²."""
        raw = self._bits.random_raw((count - len(self._spare) + 1) // 2)
        words = np.append(self._spare, np.column_stack([raw & 0xFFFFFFFF, raw >> 32]))
        self._spare = words[count:]
        return (words[:count] * limit >> 32).astype(int)
