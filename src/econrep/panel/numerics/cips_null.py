"""The null distribution of CIPS: Pesaran's, its limit for many units, and one from the data."""

import numpy as np

from econrep.panel.numerics.cadf import CadfLayout
from econrep.panel.numerics.simulation import batch_size, in_batches, random_signs

# Factor paths that meet one set of the units' own shocks, and units to a block of work.
_PATHS, _UNITS = 40, 256


def simulate_cips(layout: CadfLayout, draws: int, rng: np.random.Generator) -> np.ndarray:
    """Draw CIPS from random walks that start at zero and share one standard normal factor.

    The first draws are the same however many are asked for.
    """
    n, t = len(layout.used), len(layout.clock)

    def draw(size: int) -> np.ndarray:
        return layout.cips(_with_factor(rng.standard_normal((size, n + 1, t)), layout.clock))

    return in_batches(draw, draws, batch_size(n * t))


def simulate_signs(
    levels: np.ndarray, layout: CadfLayout, draws: int, rng: np.random.Generator
) -> np.ndarray:
    """Draw CIPS from random walks made of the (N, T) series' own changes.

    Each period's changes get one random sign. That removes any pull towards a mean, and keeps the
    size of each shock and all correlation between units. A change across a gap belongs to the
    period in which the unit returns.
    """
    observed, periods = ~np.isnan(levels), np.arange(levels.shape[1])
    first_seen = observed.argmax(axis=1, keepdims=True)
    last_seen = np.maximum.accumulate(np.where(observed, periods, first_seen), axis=1)
    filled = np.take_along_axis(levels, last_seen, axis=1)
    path = filled[:, :1]
    if layout.trend == "ct":  # a drift is not a shock
        elapsed = layout.clock[last_seen] - layout.clock[first_seen]
        path = path + elapsed * (filled[:, -1:] - path) / elapsed[:, -1:]
    shocks = np.diff(filled - path, prepend=0.0)

    def draw(size: int) -> np.ndarray:
        signs = random_signs(rng, (size, 1, len(periods)))
        return layout.cips(path + np.cumsum(signs * shocks, axis=-1))

    return in_batches(draw, draws, batch_size(levels.size))


def simulate_many_units(layout: CadfLayout, draws: int, rng: np.random.Generator) -> np.ndarray:
    """Draw CIPS when there are so many units that the period means are the factor itself.

    The factor then drops out of each unit's own series. One set of those can meet many paths of
    the factor, and all their cross-products are matrix products. Every draw has its own path,
    which is what CIPS mostly varies with.
    """
    n, t = len(layout.used), len(layout.clock)

    def draw(size: int) -> np.ndarray:
        means = layout.columns(_walk(rng.standard_normal((_PATHS, t)), layout.clock)[:size])
        tvalues = []
        for used in np.array_split(layout.used.astype(float), -(-n // _UNITS)):
            outcome, *own = layout.columns(_walk(rng.standard_normal((len(used), t)), layout.clock))
            by_unit = [column * used for column in (*layout.deterministic(), *own, outcome)]
            tvalues.append(_crossed_tvalues(means, by_unit, used))
        return layout.average(np.concatenate(tvalues, axis=1))

    return in_batches(draw, draws, _PATHS)


def _crossed_tvalues(
    by_path: list[np.ndarray], by_unit: list[np.ndarray], used: np.ndarray
) -> np.ndarray:
    """(paths, units): regress the last column on the others; the t ratio of the one before it."""
    rows = [
        [(a * b) @ used.T for b in by_path[i:]] + [a @ b.T for b in by_unit]
        for i, a in enumerate(by_path)
    ]
    rows += [[np.vecdot(a, b) for b in by_unit[i:]] for i, a in enumerate(by_unit)]
    df = used.sum(axis=1) - (len(rows) - 1)
    while len(rows) > 2:  # Gaussian elimination on the upper triangle of the cross-products
        (pivot, *first), *rows = rows
        for i, row in enumerate(rows):
            multiple = first[i] / pivot
            rows[i] = [entry - multiple * top for entry, top in zip(row, first[i:], strict=True)]
    (xx, xy), (yy,) = rows
    # With one row to spare, rounding can take the residual below zero.
    return xy * np.sqrt(df / np.maximum(xx * yy - xy**2, 1e-12 * xy**2))


def _with_factor(shocks: np.ndarray, clock: np.ndarray) -> np.ndarray:
    """The first row of (..., N + 1, T) shocks hits every unit."""
    return _walk(shocks[..., 1:, :] + shocks[..., :1, :], clock)


def _walk(shocks: np.ndarray, clock: np.ndarray) -> np.ndarray:
    return np.cumsum(shocks * np.sqrt(np.diff(clock, prepend=clock[0] - 1)), axis=-1)
