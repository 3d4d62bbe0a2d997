"""What an economist would otherwise use: robust errors, Conley's, and conditional SCPC."""

import numpy as np
from scipy.linalg import orth
from scipy.optimize import brentq
from scipy.special import gammaln

_ALPHA = 0.05
_MAX_COMPONENTS = 20
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(40)
_SECANTS = np.cos(np.pi / 4 * (_NODES + 1)) ** -2


def decay(distances: np.ndarray, reach: float) -> np.ndarray:
    """Exponential correlations. Those that would underflow, which is very slow, are floored."""
    return np.exp(-np.minimum(distances / reach, 46))


def range_for(distances: np.ndarray, mean_correlation: float) -> float:
    """The exponential range at which two different places have this correlation on average."""
    pairs = distances[np.triu_indices(len(distances), 1)]
    limits = np.log([pairs.min() / 100, pairs.max() * 100])
    return float(
        np.exp(brentq(lambda r: decay(pairs, np.exp(r)).mean() - mean_correlation, *limits))
    )


class Pooled:
    """The coefficient on `d` by two-stage least squares, and each place's score.

    In OLS the (n, m) `instruments` are `d` itself. The rows are already weighted.
    """

    def __init__(
        self,
        y: np.ndarray,
        d: np.ndarray,
        instruments: np.ndarray,
        controls: np.ndarray,
        place: np.ndarray,
    ) -> None:
        self._basis, self.place = orth(controls), place
        net = self.net(instruments)
        fitted = net @ np.linalg.lstsq(net, d)[0]
        self.direction = fitted / np.linalg.norm(fitted)
        self.estimate = float(self.direction @ y / (self.direction @ d))
        residuals = self.net(y - self.estimate * d)
        self.scores = np.bincount(place, self.direction * residuals) / (self.direction @ d)

    def net(self, values: np.ndarray) -> np.ndarray:
        return values - self._basis @ (self._basis.T @ values)

    def robust_error(self) -> float:
        """HC1 in a cross-section, and Stata's error clustered by place in a panel."""
        n, k, q = len(self.place), len(self.scores), self._basis.shape[1] + 1
        return float(np.sqrt((n - 1) / (n - q) * k / (k - 1) * self.scores @ self.scores))


class Conley:
    """A uniform kernel that reaches the nearest tenth of all pairs of places."""

    def __init__(self, distances: np.ndarray) -> None:
        cutoff = np.quantile(distances[np.triu_indices(len(distances), 1)], 0.1)
        self._near = (distances <= cutoff).astype(float)

    def std_error(self, scores: np.ndarray) -> float:
        """This kernel can give a negative variance; the robust one then stands in."""
        variance = scores @ self._near @ scores
        return float(np.sqrt(variance if variance > 0 else scores @ scores))


class Scpc:
    """Müller and Watson's test, which is valid up to an assumed `mean_correlation`."""

    def __init__(self, distances: np.ndarray, mean_correlation: float = 0.03) -> None:
        n = len(distances)
        longest, shortest = (range_for(distances, rho) for rho in (mean_correlation, 1e-5))
        ranges = longest / 1.2 ** np.arange(np.ceil(np.log(longest / shortest) / np.log(1.2)) + 1)
        self._kernels = np.array([decay(distances, reach) for reach in ranges], np.float32)
        centring = np.eye(n) - 1 / n
        leading = np.linalg.eigh(centring @ decay(distances, longest) @ centring)[1][:, ::-1]
        columns = np.column_stack([np.full(n, n**-0.5), leading[:, :_MAX_COMPONENTS]])
        moments = self._moments(columns)
        qs = np.arange(1, columns.shape[1])
        values = np.array([_critical_value(moments[:, : q + 1, : q + 1], 1.0) for q in qs])
        best = np.argmin(values * np.exp(gammaln((qs + 1) / 2) - gammaln(qs / 2)) / np.sqrt(qs))
        self.components, self.critical_value = leading[:, : qs[best]], float(values[best])

    def std_error(self, scores: np.ndarray) -> float:
        return float(np.sqrt(len(scores) * np.mean(np.square(scores @ self.components))))

    def conditional_critical_value(self, pooled: Pooled) -> float:
        """One that is valid also given the regressors."""
        z, place = pooled.direction[:, None], pooled.place
        lengths = np.sqrt(np.bincount(place, z[:, 0] ** 2))
        signs = np.divide(z[:, 0], lengths[place], out=np.zeros(len(z)), where=lengths[place] > 0)
        net = pooled.net(signs[:, None] * self.components[place])
        net -= z @ (z.T @ net)
        totals = [np.bincount(place, column) for column in (z * net).T]
        columns = np.column_stack([lengths / np.sqrt(len(lengths)), *totals])
        return _critical_value(self._moments(columns), self.critical_value)

    def _moments(self, columns: np.ndarray) -> np.ndarray:
        return columns.T @ (self._kernels @ columns.astype(np.float32))


def _critical_value(moments: np.ndarray, least: float) -> float:
    """The smallest value from `least` up that holds the size under each covariance in a stack."""
    try:
        roots = np.linalg.cholesky(moments)
    except np.linalg.LinAlgError:  # as when very few places are treated
        values, vectors = np.linalg.eigh(moments)
        roots = vectors * np.sqrt(np.maximum(values, 0))[:, None]
    numerator = roots[:, 0, :, None] * roots[:, 0, None]
    denominator = roots[:, 1:].mT @ roots[:, 1:] / (moments.shape[1] - 1)
    floor = 1e-12 * moments.max()

    def excess(log_t: float, which: np.ndarray) -> np.ndarray:
        omega = np.linalg.eigvalsh(numerator[which] - np.exp(2 * log_t) * denominator[which])
        ratios = np.maximum(-omega[..., :-1], 0) / np.maximum(omega[..., -1:], floor)
        integrand = (1 + ratios[..., None] * _SECANTS).prod(axis=-2) ** -0.5
        return np.log(integrand @ _NODE_WEIGHTS / 2 / _ALPHA)

    # Solving for the worst covariance alone nearly always settles the others too.
    low, left = np.log(least), np.arange(len(moments))
    while len(left) and (sizes := excess(low, left)).max() > 0:
        worst, high = left[sizes.argmax()], low + np.log(1.5)
        while excess(high, worst) > 0:
            if high > np.log(1e4):
                return np.inf
            low, high = high, high + 1
        low = brentq(excess, low, high, args=(worst,), xtol=1e-4)
        left = left[(sizes > 0) & (left != worst)]
    return float(np.exp(low))
