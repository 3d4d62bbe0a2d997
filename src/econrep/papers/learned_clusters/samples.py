"""The paper's calibration draws: whole samples, in single precision, reduced as they are made.

UNIT needs every place's score, so the draws cannot be made at cluster level. But a row enters only
its own cluster of each partition, so one compiled pass replaces a product with the dense maps.
"""

import numpy as np

from econrep.clusters.covariance import Covariance
from econrep.clusters.maps import ClusterMaps
from econrep.core.compiled import compiled
from econrep.papers.learned_clusters.design import PERIODS, Map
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
        batches = []
        for _ in range(DRAWS // _BATCH):
            noise, own_y = fill_normals(rng, self._noise), self._own[0]
            y, (d, own_d) = self._reduce(noise, own_y, *root_u), self._instrument
            if first_stage and root_v:
                _, slope, rho = first_stage
                _mix(noise.ravel(), fill_normals(rng, self._scratch).ravel(), _SINGLE(rho))
                d = self._reduce(noise, self._own[1], *root_v) + slope * d
                own_d = np.add(self._own[1], slope * own_d, out=self._own[1])
            estimate = y[0] / d[0]
            spare = self._scratch[: len(own_y)]
            own_y -= np.multiply(estimate, own_d, out=spare)
            own_y -= np.matmul(self._by_place, y[controls] - estimate * d[controls], out=spare)
            std_error = regression.clustered_error(own_y, d[0])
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
def _mix(noise: np.ndarray, fresh: np.ndarray, rho: np.float32) -> None:
    rest = np.float32(np.sqrt(1.0 - rho**2))
    for i in range(len(noise)):
        noise[i] = rho * noise[i] + rest * fresh[i]


def fill_normals(rng: np.random.Generator, out: np.ndarray) -> np.ndarray:
    """Fill a single-precision array of even size with normals, by Box and Muller's transform.

    Its logarithms and sines vectorise, which NumPy's own sampler cannot.
    """
    flat = out.reshape(-1)
    for start in range(0, len(flat), _PIECE):
        piece = flat[start : start + _PIECE]
        piece[:] = rng.bit_generator.random_raw(len(piece) // 2).view(np.uint32)
    for start in range(0, len(flat) // 2, _PIECE):
        first, second = flat.reshape(2, -1)[:, start : start + _PIECE]
        radius = np.sqrt(-2 * np.log((first + 0.5) * 2.0**-32))
        second *= 2 * np.pi * 2.0**-32
        np.multiply(np.cos(second), radius, out=first)
        np.multiply(np.sin(second), radius, out=second)
    return out
