"""The solver's inner loops, compiled by Numba.

They use scalar loops only, and their callers allocate the memory: array expressions and
``numpy.linalg`` would each add seconds to the first compilation.
"""

import math

import numpy as np

from econrep.core.compiled import compiled

# Added, in proportion, to the diagonal of a row's products, so that collinear sites still give
# a step. The step is taken from the exact gradient, so the solution is unchanged.
_RIDGE = 1e-13
_SLACK = 1e-12


@compiled(error_model="numpy")
def sweep(
    theta: np.ndarray,
    order: np.ndarray,
    multiplier: np.ndarray,
    gamma: np.ndarray,
    gram: np.ndarray,
    lz: np.ndarray,
    xz: np.ndarray,
    cost: np.ndarray,
    variances: np.ndarray,
    periods: int,
    unit: float,
    precision: np.ndarray,
    dynamic: np.ndarray,
    echoes: np.ndarray,
    cap: float,
    capped: int,
    move_gamma: bool,
    factor: np.ndarray,
    work: np.ndarray,
    face: np.ndarray,
) -> None:
    """Minimise over each row of ``theta = [W, phi]`` in `order`, in place, by active sets.

    Row i minimises ``RSS / 2 - scale * log det(I - W) + cost[i] @ theta[i]``, where `scale` is
    `periods` times the site's entry in `variances`. Its first `capped` entries sum to at most
    `cap`, and any others are at most 1.

    `multiplier` is the transpose of the inverse of I - W. `gamma` holds the coefficients of the
    regressors, orthonormal under `unit` times the errors' precision, which are optimised along
    with each row if `move_gamma`. The top left of `gram` is the outcomes' products; its border,
    `factor`, `work` and `face` are scratch space. The face lists the entries of a row that are not
    at a bound, and the first `free` places of it are in use.

    Correlated errors add to the cost through `precision`, which is otherwise empty. `dynamic` then
    holds the products of all outcomes and lags, and `echoes` their products with each site's
    residual before the regressors.
    """
    n, size = theta.shape
    gradient, slope, change = work[0], work[1], work[2]
    step, pull, spread = work[3], work[4], work[5]
    moving = len(gamma) if move_gamma else 0
    for turn in range(n):
        i = order[turn]
        row, cross = theta[i], xz[i]
        scale, give = periods * variances[i], variances[i] / unit
        for other in range(len(precision)):
            if other != i:
                for j in range(size):
                    column = j if j < n else (j - n + 1) * n + i
                    cost[i, j] -= variances[i] * precision[i, other] * echoes[other, column]
        for lag in range(size - n):
            for j in range(size):
                gram[n + lag, j] = gram[j, n + lag] = lz[i, lag, j]
        # `i - i` is zero: a literal 0 would make Numba compile each helper twice.
        free, factored, room = i - i, i - i, cap
        for j in range(size):
            # The determinant is affine in a row: it is multiplied by 1 - slope @ change.
            slope[j] = multiplier[i, j] if j < n else 0.0
            change[j] = 0.0
            if j < capped:
                room -= row[j]
            if row[j] > 0 and (j < capped or row[j] < 1):
                face[free] = j
                free += 1
        at_cap, arrived, ratio, price = room < _SLACK, False, 1.0, 0.0

        for _ in range(20 * size + 100):
            _gradient(gradient, row, gram, i, cost[i], gamma, cross, give)
            if arrived:  # at the minimum of a face: free the bound that resists most, or stop
                entering, worst = -1, 1e-11 * scale + 1e-15 * gram[i, i]
                for a in range(free):
                    gradient[face[a]] = math.nan  # never the worst
                for j in range(size):
                    force = gradient[j] + scale * slope[j] / ratio + (price if j < capped else 0.0)
                    if row[j] == 0:
                        force = -force
                    if force > worst:
                        entering, worst = j, force
                if entering < 0:
                    break
                face[free] = entering
                free += 1
                arrived = False
                continue

            _extend_cholesky(factor, gram, cross, give, moving, face, factored, free)
            factored = free
            for a in range(free):
                j = face[a]
                step[a], pull[a] = -gradient[j], scale * slope[j]
                spread[a] = 1.0 if j < capped else 0.0
            _solve_three(factor, free, step, pull, spread)

            at_cap, price = _step_to_minimum(
                step, pull, spread, slope, face, free, capped, at_cap, room, ratio
            )

            # Go as far towards it as the bounds and the cap allow.
            length, blocked, growth = 1.0, -1, 0.0
            for a in range(free):
                j = face[a]
                if j < capped:
                    growth += step[a]
                if row[j] + length * step[a] < 0:
                    length, blocked = -row[j] / step[a], a
                elif j >= capped and row[j] + length * step[a] > 1:
                    length, blocked = (1 - row[j]) / step[a], a
            hits_cap = not at_cap and growth > 0 and length * growth > room
            if hits_cap:
                length, blocked = (room / growth if room > 0 else 0.0), -1

            room -= length * growth
            for a in range(free):
                j, move = face[a], length * step[a]
                row[j] += move
                if row[j] < 0 or a == blocked:
                    row[j] = 1.0 if step[a] > 0 else 0.0
                change[j] += move
                ratio -= slope[j] * move
                for b in range(moving):
                    gamma[b] -= cross[b, j] * move
            if blocked >= 0:
                free, factored = free - 1, blocked
                for a in range(blocked, free):
                    face[a] = face[a + 1]
            elif hits_cap:
                at_cap = True
            elif at_cap and price < 0:
                at_cap = False
            else:
                arrived = True

        _update_multiplier(multiplier, order, turn, change, ratio)
        for j in range(size):
            if change[j] != 0:
                column = j if j < n else (j - n + 1) * n + i
                for a in range(len(dynamic)):
                    echoes[i, a] -= change[j] * dynamic[column, a]


@compiled(error_model="numpy")
def _gradient(
    out: np.ndarray,
    row: np.ndarray,
    gram: np.ndarray,
    site: int,
    cost: np.ndarray,
    gamma: np.ndarray,
    cross: np.ndarray,
    give: float,
) -> None:
    """The slope in one row of half the residual sum of squares, plus the cost."""
    for j in range(len(row)):
        out[j] = cost[j] - gram[site, j]
    for a in range(len(row)):
        if row[a] != 0:
            for j in range(len(row)):
                out[j] += row[a] * gram[a, j]
    for a in range(len(gamma)):
        for j in range(len(row)):
            out[j] += give * gamma[a] * cross[a, j]


@compiled(error_model="numpy")
def _step_to_minimum(
    step: np.ndarray,
    pull: np.ndarray,
    spread: np.ndarray,
    slope: np.ndarray,
    face: np.ndarray,
    free: int,
    capped: int,
    at_cap: bool,
    room: float,
    ratio: float,
) -> tuple[bool, float]:
    """Turn the least-squares `step` into the step to the minimum of the face.

    That is ``step - pull / d - price * spread``, where d, the determinant's new ratio, solves a
    quadratic, and the price keeps a binding cap. Returns whether it binds, and its price.
    """
    step_sum, pull_sum, spread_sum = -room, 0.0, 0.0
    for a in range(free):
        if face[a] < capped:
            step_sum += step[a]
            pull_sum += pull[a]
            spread_sum += spread[a]
    at_cap = at_cap and spread_sum > 0
    step_price = step_sum / spread_sum if at_cap else 0.0
    pull_price = pull_sum / spread_sum if at_cap else 0.0
    linear, constant = ratio, 0.0
    for a in range(free):
        step[a] -= step_price * spread[a]
        pull[a] -= pull_price * spread[a]
        linear -= slope[face[a]] * step[a]
        constant += slope[face[a]] * pull[a]
    root = math.sqrt(linear * linear + 4 * abs(constant))
    d = (linear + root) / 2 if linear > 0 else 2 * abs(constant) / (root - linear)
    for a in range(free):
        step[a] -= pull[a] / d
    return at_cap, step_price - pull_price / d


@compiled(error_model="numpy")
def _update_multiplier(
    multiplier: np.ndarray, order: np.ndarray, turn: int, change: np.ndarray, ratio: float
) -> None:
    """Sherman and Morrison's update, of the lines that later rows will read."""
    n, site = len(multiplier), order[turn]
    for later in range(turn + 1, n):
        a, weight = order[later], 0.0
        for j in range(n):
            weight += change[j] * multiplier[a, j]
        weight /= ratio
        for j in range(n):
            multiplier[a, j] += weight * multiplier[site, j]


@compiled(error_model="numpy")
def _extend_cholesky(
    factor: np.ndarray,
    gram: np.ndarray,
    cross: np.ndarray,
    give: float,
    moving: int,
    face: np.ndarray,
    first: int,
    free: int,
) -> None:
    """Factor the face's products, net of `moving` regressors, keeping the `first` rows."""
    for a in range(first, free):
        for b in range(a + 1):
            total = gram[face[a], face[b]]
            for c in range(moving):
                total -= give * cross[c, face[a]] * cross[c, face[b]]
            for c in range(b):
                total -= factor[a, c] * factor[b, c]
            if b < a:
                factor[a, b] = total / factor[b, b]
            else:
                factor[a, a] = math.sqrt(abs(total) + _RIDGE * gram[face[a], face[a]])


@compiled(error_model="numpy")
def _solve_three(
    factor: np.ndarray, free: int, u: np.ndarray, v: np.ndarray, w: np.ndarray
) -> None:
    """Solve for three right-hand sides in place, reading the Cholesky factor once."""
    for a in range(free):
        x, y, z = u[a], v[a], w[a]
        for b in range(a):
            x -= factor[a, b] * u[b]
            y -= factor[a, b] * v[b]
            z -= factor[a, b] * w[b]
        u[a], v[a], w[a] = x / factor[a, a], y / factor[a, a], z / factor[a, a]
    for a in range(free - 1, -1, -1):
        x, y, z = u[a] / factor[a, a], v[a] / factor[a, a], w[a] / factor[a, a]
        u[a], v[a], w[a] = x, y, z
        for b in range(a):
            u[b] -= factor[a, b] * x
            v[b] -= factor[a, b] * y
            w[b] -= factor[a, b] * z


@compiled(error_model="numpy")
def soft_threshold(beta: np.ndarray, xx: np.ndarray, target: np.ndarray, cost: float) -> None:
    """Minimise ``beta @ xx @ beta / 2 - target @ beta + cost * |beta|`` in place, cyclically."""
    for _ in range(10_000):
        moved, total = 0.0, 0.0
        for a in range(len(beta)):
            force = target[a]
            for b in range(len(beta)):
                if b != a:
                    force -= xx[a, b] * beta[b]
            new = (force - math.copysign(cost, force)) / xx[a, a] if abs(force) > cost else 0.0
            moved += (new - beta[a]) * (new - beta[a]) * xx[a, a]
            total += new * new * xx[a, a]
            beta[a] = new
        if moved <= 1e-28 * total:
            break
