"""Running a simulated null distribution in batches, and reading p-values from it."""

from collections.abc import Callable

import numpy as np

# Simulated cells to a batch: few enough for its columns to stay in the processor's cache.
_BATCH = 40_000


def batch_size(cells: int) -> int:
    return max(_BATCH // cells, 1)


def in_batches(draw: Callable[[int], np.ndarray], draws: int, batch: int) -> np.ndarray:
    """Join the results of ``draw(size)``. A bar appears if that takes more than some seconds."""
    from tqdm import tqdm

    parts, brief = [], draws < 20 * batch
    with tqdm(total=draws, desc="Simulating the null", delay=5, leave=False, disable=brief) as bar:
        for start in range(0, draws, batch):
            parts.append(draw(min(batch, draws - start)))
            bar.update(len(parts[-1]))
    return np.concatenate(parts)


def random_signs(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    return np.where(rng.random(shape) < 0.5, -1.0, 1.0)


def lower_tail(null_draws: np.ndarray, statistic: float) -> float:
    """A Monte Carlo p-value, which counts the observed statistic as one more draw."""
    return float((1 + np.sum(null_draws <= statistic)) / (1 + len(null_draws)))


def both_tails(null_draws: np.ndarray, statistic: float) -> float:
    """A draw that equals the statistic but for rounding counts in both tails."""
    smaller = min(lower_tail(sign * null_draws, sign * statistic + 1e-9) for sign in (1, -1))
    return min(2 * smaller, 1.0)
