"""Recognising the regressors that give each site its own level, trend or season.

``C(site) * t`` makes 2n columns, but they only say that each site has its own coefficient on two
series: a constant and t. Held as those two series, they cost almost nothing to fit.
"""

from dataclasses import dataclass, replace

import numpy as np

from econrep.spacetime.numerics.sample import Readings

_ROUNDING = 1e-10


@dataclass(frozen=True, eq=False)
class SiteTerms:
    """For each of g common series, its n `columns` of x, (g, n), and their `codings`, (g, n, n).

    At site i, the column ``columns[s, j]`` is series s times ``codings[s, i, j]``.
    """

    columns: np.ndarray
    codings: np.ndarray

    @classmethod
    def none(cls, n: int) -> "SiteTerms":
        return cls(np.empty((0, n), int), np.empty((0, n, n)))

    @classmethod
    def find(cls, x: np.ndarray) -> "SiteTerms":
        """`x` holds the regressors of the periods that are used, (m, n, k), with NaN in gaps."""
        n, columns, codings = x.shape[1], [], []
        for series, group in _by_common_series(x):
            if len(group) != n or np.isnan(series).any():
                continue
            coding = np.column_stack([_multiples(x[:, :, j], series) for j in group])
            if np.isfinite(coding).all() and np.linalg.cond(coding) < 1 / _ROUNDING:
                columns.append(group)
                codings.append(coding)
        return cls(np.array(columns), np.array(codings)) if columns else cls.none(n)

    def others(self, k: int) -> np.ndarray:
        """The positions of the regressors that are not among these."""
        return np.setdiff1d(np.arange(k), self.columns)

    def separate(self, sample: Readings) -> Readings:
        """Take these columns out of x, and put their series in `common`."""
        common = np.empty((len(sample.x), len(self.columns)))
        for s, (group, coding) in enumerate(zip(self.columns, self.codings, strict=True)):
            cells = sample.x[:, :, group].reshape(len(common), -1)
            common[:, s] = _slopes(cells.T, coding.ravel())
        return replace(sample, x=sample.x[:, :, self.others(sample.x.shape[2])], common=common)

    def merged(self, of_others: np.ndarray, of_sites: np.ndarray) -> np.ndarray:
        """A row for every regressor, from the others' rows and each series' row for each site."""
        k = len(of_others) + self.columns.size
        rows = np.empty((k, *of_others.shape[1:]))
        rows[self.others(k)] = of_others
        for group, coding, values in zip(self.columns, self.codings, of_sites, strict=False):
            rows[group] = np.linalg.solve(coding, values)
        return rows


def _by_common_series(x: np.ndarray) -> list[tuple[np.ndarray, list[int]]]:
    """Group the columns of x that, at the site where each is largest, are multiples of a series."""
    groups: list[tuple[np.ndarray, list[int]]] = []
    for j, site in enumerate(np.nansum(np.abs(x), axis=0).argmax(axis=0)):
        values = x[:, site, j]
        for series, group in groups:
            (multiple,) = _multiples(values[:, None], series)
            if abs(multiple) > 0:
                np.copyto(series, values / multiple, where=np.isnan(series))
                group.append(j)
                break
        else:
            groups.append((values.copy(), [j]))
    return groups


def _multiples(values: np.ndarray, series: np.ndarray) -> np.ndarray:
    """What `series` is multiplied by in each column of `values`, or NaN if no number will do."""
    slopes = _slopes(values, series)
    errors = np.fmax.reduce(np.abs(values - np.outer(series, slopes)))
    return np.where(errors <= _ROUNDING * np.fmax.reduce(np.abs(values)), slopes, np.nan)


def _slopes(values: np.ndarray, series: np.ndarray) -> np.ndarray:
    """Regress each column of `values` on `series`, where both are known."""
    series = np.where(np.isnan(series), 0, series)
    known = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        return series @ np.where(known, values, 0) / (series**2 @ known)
