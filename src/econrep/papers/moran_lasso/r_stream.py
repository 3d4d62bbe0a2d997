"""R's default random numbers, so that we simulate on the authors' own draws."""

import numpy as np
from scipy.special import ndtri

from econrep.core.compiled import compiled


class RStream:
    """What R 3.6 and later draw after ``set.seed(seed)``."""

    def __init__(self, seed: int) -> None:
        scrambled = []
        for _ in range(51 + 624):
            seed = (69069 * seed + 1) % 2**32
            scrambled.append(seed)
        self._twister = np.random.MT19937()
        self._twister.state = {
            "bit_generator": "MT19937",
            "state": {"key": np.array(scrambled[51:], dtype=np.uint32), "pos": 624},
        }
        self._unused = np.empty(0, dtype=np.uint64)

    def uniform(self, size: int) -> np.ndarray:
        words = self._peek(size)
        self._unused = self._unused[size:]
        return words / 2.0**32

    def normal(self, size: int) -> np.ndarray:
        coarse, fine = self.uniform(2 * size).reshape(size, 2).T
        return ndtri((np.floor(2**27 * coarse) + fine) / 2**27)

    def permutation(self, n: int) -> np.ndarray:
        """``sample(n)``, for n up to 32,768. It counts from 1."""
        wanted, used = 2 * n, -1
        while used < 0:
            wanted *= 2
            order, used = _sample(self._peek(wanted), n)
        self._unused = self._unused[used:]
        return order

    def _peek(self, size: int) -> np.ndarray:
        if len(self._unused) < size:
            fresh = self._twister.random_raw(size - len(self._unused))
            self._unused = np.concatenate([self._unused, fresh])
        return self._unused[:size]


@compiled()
def _sample(words: np.ndarray, n: int) -> tuple[np.ndarray, int]:
    """Draw without replacement by rejection. Return the words used, or -1 if they ran out."""
    pool, order = np.arange(1, n + 1), np.empty(n, dtype=np.int64)
    left = n
    for used in range(len(words)):
        span = 1
        while span < left:
            span *= 2
        position = np.int64(words[used]) // 65536 % span
        if position < left:
            order[n - left] = pool[position]
            left -= 1
            pool[position] = pool[left]
            if left == 0:
                return order, used + 1
    return order, -1
