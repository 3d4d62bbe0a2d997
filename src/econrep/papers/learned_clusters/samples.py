"""The paper's calibration draws: whole samples, in single precision, reduced as they are made.

UNIT needs every place's score, so the draws cannot be made at cluster level. But a row enters only
its own cluster of each partition, so one compiled pass replaces a product with the dense maps.
"""

import numpy as np

from econrep.clusters.numerics.covariance import Covariance
from econrep.clusters.numerics.maps import ClusterMaps
from econrep.core.compiled import compiled
from econrep.papers.learned_clusters.design import Map
from econrep.papers.learned_clusters.fields import PERIODS
from econrep.papers.learned_clusters.tabulated import Roots

DRAWS = 1000
_BATCH = 200  # samples drawn at once, so that they stay in the processor's cache
_PIECE = 2**14
_SINGLE = np.float32


class Sampler:
    """Draws samples from a fitted model, keeping their mapped values and their UNIT statistic."""

    def __init__(self, places: Map, maps: ClusterMaps, roots: Roots) -> None:
        regression, labels = maps.regression, np.array(list(places.clusters.values()))
        self._maps, self._roots = maps, roots
        # A place adds to these totals: the pooled estimate's, one for each control, its cluster's
        # in each partition, and that of its atom, the places that share all its clusters.
        shared = np.vstack([regression.direction, regression.basis.T])
        atoms, atom = np.unique(labels, axis=1, return_inverse=True)
        starts = len(shared) + np.cumsum([0, *maps.ks])
        within = [maps.matrix[maps.cluster_rows(i)].sum(axis=0) for i in range(len(maps.ks))]
        weights = np.vstack([shared, within, regression.direction]).T
        self._weights = weights.reshape(len(atom), PERIODS, -1).astype(_SINGLE, order="C")
        everywhere = np.tile(np.arange(len(shared)), (len(atom), 1))
        self._targets = np.column_stack([everywhere, labels.T + starts[:-1], starts[-1] + atom])

        self._by_place = regression.score_sums(places.place) @ shared[1:].T
        totals = np.eye(starts[-1] + atoms.shape[1])
        rows = [totals[:1]]
        for i, k in enumerate(maps.ks):
            clusters = np.arange(k)[:, None]
            explained = (labels[i] == clusters) @ self._by_place @ totals[1 : len(shared)]
            scores = (atoms[i] == clusters) @ totals[starts[-1] :] - explained
            rows += [totals[starts[i] : starts[i + 1]], scores]
        self._to_maps = np.vstack(rows).astype(_SINGLE)
        self._by_place = self._by_place.astype(_SINGLE)
        self._instrument = self._reduce_fixed(regression.instrument)
        # Fresh arrays of this size cost more to get from the system than to fill.
        self._noise, self._scratch = np.empty((2, regression.nobs, _BATCH), _SINGLE)
        self._own = np.empty((2, len(atom), _BATCH), _SINGLE)

    def __call__(
        self,
        rng: np.random.Generator,
        errors: Covariance,
        first_stage: tuple[Covariance, float, float] | None = None,
    ) -> list[np.ndarray]:
        """The mapped outcomes and regressors, and UNIT's estimates and standard errors.

        In IV, `first_stage` is its errors' model, its slope and the innovations' correlation.
        """
        regression = self._maps.regression
        root_u = self._root(errors)
        root_v = first_stage and self._root(first_stage[0])
        controls = slice(1, 1 + regression.basis.shape[1])
        (mapped_z, own_z), slope, batches = self._instrument, 1.0, []
        for _ in range(DRAWS // _BATCH):
            noise, own_y = fill_normals(rng, self._noise), self._own[0]
            y, d, own_d = self._reduce(noise, own_y, *root_u), mapped_z, None
            if first_stage and root_v:
                _, slope, rho = first_stage
                _mix(noise.ravel(), fill_normals(rng, self._scratch).ravel(), _SINGLE(rho))
                own_d = self._own[1]
                d = self._reduce(noise, own_d, *root_v) + slope * d
            estimate = y[0] / d[0]
            scores = self._scratch[: len(own_y)]
            np.matmul(self._by_place, y[controls] - estimate * d[controls], out=scores)
            _leave_scores(scores, own_y, own_d, slope * own_z[:, 0], estimate)
            std_error = regression.clustered_error(scores, d[0])
            batches.append((self._to_maps @ y, self._to_maps @ d, estimate, std_error))
        mapped_y, mapped_d, *unit = (np.hstack(p, dtype=float) for p in zip(*batches, strict=True))
        return [mapped_y, mapped_d if first_stage else mapped_d[:, :1], *unit]

    def _reduce(
        self,
        noise: np.ndarray,
        own: np.ndarray,
        blocks: np.ndarray,
        mirror: np.ndarray,
        weights: np.ndarray,
    ) -> np.ndarray:
        shape = (*blocks.shape[:2], -1)
        coloured = np.matmul(blocks, noise.reshape(shape), out=self._scratch.reshape(shape))
        images = coloured.reshape(*shape[:2], PERIODS, -1)
        return _add_up(images, mirror, weights, self._targets, self._to_maps.shape[1], own)

    def _root(self, model: Covariance) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The factors of the model's root, with that over time taken into the weights."""
        blocks, mirror, over_time = self._roots.factors(model, 0.5)
        return blocks, mirror, over_time.T @ self._weights

    def _reduce_fixed(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        by_place = values.astype(_SINGLE).reshape(1, -1, PERIODS, 1)
        same, own = np.ones((1, 1), _SINGLE), np.empty((len(self._targets), 1), _SINGLE)
        return _add_up(
            by_place, same, self._weights, self._targets, self._to_maps.shape[1], own
        ), own


@compiled(fastmath={"contract"})
def _add_up(
    images: np.ndarray,
    mirror: np.ndarray,
    weights: np.ndarray,
    targets: np.ndarray,
    count: int,
    own: np.ndarray,
) -> np.ndarray:
    """The totals of (copies, places, 2 periods, draws) `images`. Places' scores go in `own`."""
    copies, size, _, draws = images.shape
    totals = np.zeros((count, draws), np.float32)
    both = np.empty((2, draws), np.float32)
    for place in range(copies * size):
        copy, i = divmod(place, size)
        for t in range(2):
            for b in range(draws):
                both[t, b] = mirror[copy, 0] * images[0, i, t, b]
            for image in range(1, copies):
                share = mirror[copy, image]
                for b in range(draws):
                    both[t, b] += share * images[image, i, t, b]
        for j in range(targets.shape[1]):
            row, early, late = targets[place, j], weights[place, 0, j], weights[place, 1, j]
            for b in range(draws):
                totals[row, b] += early * both[0, b] + late * both[1, b]
        early, late = weights[place, 0, 0], weights[place, 1, 0]
        for b in range(draws):
            own[place, b] = early * both[0, b] + late * both[1, b]
    return totals


@compiled()
def _leave_scores(
    explained: np.ndarray, y: np.ndarray, v: np.ndarray | None, z: np.ndarray, estimate: np.ndarray
) -> None:
    """Replace what the controls have `explained` by the residuals. The regressor is v + z."""
    for place in range(len(y)):
        fixed = z[place]
        for b in range(len(estimate)):
            d = fixed if v is None else v[place, b] + fixed
            explained[place, b] = y[place, b] - estimate[b] * d - explained[place, b]


@compiled()
def _mix(noise: np.ndarray, fresh: np.ndarray, rho: np.float32) -> None:
    rest = np.float32(np.sqrt(1.0 - rho**2))
    for i in range(len(noise)):
        noise[i] = rho * noise[i] + rest * fresh[i]


def fill_normals(rng: np.random.Generator, out: np.ndarray) -> np.ndarray:
    """Fill a single-precision array, of a size divisible by 4, with Box and Muller's normals.

    Their logarithms and sines vectorise, which NumPy's own sampler cannot.
    """
    halves = out.reshape(2, -1)
    pieces = [halves[:, start : start + _PIECE] for start in range(0, out.size // 2, _PIECE)]
    words = rng.bit_generator.random_raw
    for logs, _ in pieces:
        _spread(words(len(logs) // 2).view(np.uint32), _SINGLE(0.5), _SINGLE(1), logs)
        np.log(logs, out=logs)
    for logs, angles in pieces:
        _spread(words(len(logs) // 2).view(np.uint32), _SINGLE(0), _SINGLE(2 * np.pi), angles)
        _stretch(logs, np.cos(angles), np.sin(angles, out=angles))
    return out


@compiled()
def _spread(bits: np.ndarray, shift: np.float32, top: np.float32, out: np.ndarray) -> None:
    step = top * np.float32(2.0**-32)
    for i in range(len(out)):
        out[i] = (np.float32(bits[i]) + shift) * step


@compiled()
def _stretch(logs: np.ndarray, cosines: np.ndarray, sines: np.ndarray) -> None:
    for i in range(len(logs)):
        radius = np.sqrt(np.float32(-2) * logs[i])
        logs[i], sines[i] = radius * cosines[i], radius * sines[i]
