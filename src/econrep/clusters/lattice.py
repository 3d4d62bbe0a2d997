"""Minimising a negative log likelihood of a few parameters from its values on a lattice.

Each value costs a factorisation. On a lattice few are needed, searches on one map meet the same
points and can share them, and no processor's rounding sends the search along another path.
"""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import combinations
from operator import mul
from typing import NamedTuple

Point = tuple[float, ...]

# In log likelihood: a smaller gain is not worth another move.
_WORTHWHILE = 0.01
# A second difference of 4 means that the step is two standard errors.
_COARSE = 4.0
_FINEST = 2.0**-10
_REACH = 2
_SWEEPS = 12


class Axis(NamedTuple):
    """A parameter's first step, and its limits, which are multiples of that."""

    step: float
    low: float
    high: float

    def nearest(self, value: float, margin: int = 0) -> float:
        """The nearest node that is at least `margin` steps inside the limits."""
        room = margin * self.step
        return min(max(round(value / self.step) * self.step, self.low + room), self.high - room)


def descend(
    height: Callable[[Point], float], starts: Sequence[Point], axes: Sequence[Axis]
) -> tuple[Point, Point]:
    """Return the lowest node near the best start, and the lowest point of a quadratic around it."""
    known = cache(height)
    here = min((tuple(map(Axis.nearest, axes, start)) for start in starts), key=known)
    while True:
        centre = tuple(axis.nearest(value, 1) for axis, value in zip(axes, here, strict=True))
        nodes, slope, curvature = _differences(known, centre, axes)
        vertex = _vertex(centre, slope, curvature, axes)
        lowest = min([*nodes, tuple(map(Axis.nearest, axes, vertex))], key=known)
        if known(lowest) < known(here) - _WORTHWHILE:
            here = lowest
            continue
        finer = [
            axis._replace(step=axis.step / 2)
            if curvature[i][i] > _COARSE and axis.step > _FINEST
            else axis
            for i, axis in enumerate(axes)
        ]
        if finer == list(axes):
            return here, vertex
        axes = finer


def _differences(
    height: Callable[[Point], float], centre: Point, axes: Sequence[Axis]
) -> tuple[list[Point], list[float], list[list[float]]]:
    """The nodes visited around `centre`, and the first and second differences there."""
    nodes, count = [], len(axes)

    def at(moves: dict[int, int]) -> float:
        nodes.append(tuple(x + moves.get(i, 0) * axes[i].step for i, x in enumerate(centre)))
        return height(nodes[-1])

    middle, slope, curvature = at({}), [0.0] * count, [[0.0] * count for _ in axes]
    for i in reversed(range(count)):
        up, down = at({i: 1}), at({i: -1})
        slope[i], curvature[i][i] = (up - down) / 2, up + down - 2 * middle
    for i, j in combinations(range(count), 2):
        a, b = (-1 if slope[k] > 0 else 1 for k in (i, j))  # the corner that lies downhill
        twist = at({i: a, j: b}) - at({i: a}) - at({j: b}) + middle
        curvature[i][j] = curvature[j][i] = a * b * twist
    return nodes, slope, curvature


def _vertex(
    centre: Point, slope: list[float], curvature: list[list[float]], axes: Sequence[Axis]
) -> Point:
    """Minimise the quadratic within reach and limits, by one parameter at a time."""
    moves = [0.0] * len(axes)
    for _ in range(_SWEEPS if len(axes) > 1 else 1):
        for i, (step, low, high) in enumerate(axes):
            pull = slope[i] + sum(map(mul, curvature[i], moves))
            move = moves[i] - pull / max(curvature[i][i], _WORTHWHILE)
            least, most = (low - centre[i]) / step, (high - centre[i]) / step
            moves[i] = min(max(move, least, -_REACH), most, _REACH)
    return tuple(x + move * axis.step for x, move, axis in zip(centre, moves, axes, strict=True))
