"""The solver's inner loop, compiled by Numba: sweep the rows by (5.6), then refit β and Ω.

It is one file because Numba's cache notices a change only in the caller's. It works in place and by
scalar loops, as each array expression would lengthen the first compilation. The cache names the
tuples' classes, so delete `__pycache__` after renaming one.
"""

import math
from typing import Any

import numpy as np
from numba import njit

from econrep.core.compiled import compiled
from econrep.core.errors import InputError
from econrep.spacetime.covariance import Errors
from econrep.spacetime.moments import Moments, Room, Whitened
from econrep.spacetime.problem import Fit, Terms

Array = np.ndarray

# Added, in proportion, to the diagonal of a row's products, so that collinear sites still give
# a step. The step is taken from the exact gradient, so the solution is unchanged.
_RIDGE = 1e-13
_SLACK = 1e-12
# A factor may not take over a site whole: its precision would be infinite.
_LEAST_OWN_SHARE = 0.02
# Below this, an eigenvalue of the regressors' scaled products leaves β fewer than four digits.
_SINGULAR = 5e-12
# Below this share of the outcome's sum of squares, a residual sum of squares is mostly rounding.
_EXACT_FIT = 1e-11
_NO_MAXIMUM = (
    "The model fits the outcome exactly, at one site or all, so its likelihood has no maximum. Use "
    "more periods or fewer sites, or centre the outcome if its level dwarfs its variation."
)

# The rows of `work`: the gradient at zero, b and δ of (5.6), the gradient, and a step's 3 parts.
_LINEAR, _SLOPE, _CHANGE, _GRADIENT, _STEP, _PULL, _CAP = range(7)

# Wrappers that are never called would only lengthen the compilation. A function that allocates
# nothing need not count references (`_nrt`), which would take half of its time.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_OPTIONS |= {"fastmath": {"contract", "reassoc"}}
_INTERNAL: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
_BARE: dict[str, Any] = {"_nrt": False}
_entry, _bare_entry = compiled(_nrt=True, **_OPTIONS), compiled(**_OPTIONS, **_BARE)
_helper, _inlined = njit(**_INTERNAL, **_BARE), njit(inline="always")


@_bare_entry
def descend(sums: Moments, room: Room, terms: Terms, fit: Fit, trail: Array, how: Any) -> Any:
    """Sweep and assess `fit` once for each row of `trail`, which receives its theta and shares.

    A `draft` is made feasible and assessed before any sweep. A sweep may `hold` the regressors'
    coefficients. Returns the rows used, the first certificate, and the last `Fit`'s numbers.
    """
    theta, precision, shares = fit.theta, fit.errors.precision, fit.errors.shares
    (cost, units, cap, capped, penalty), (tolerance, draft, hold) = terms, how
    (n, size), m, contrasts = theta.shape, sums.periods, room.contrasts
    for step in range(len(trail)):
        if step or not draft:
            _sweep(sums, room, terms, fit, hold)
        for i in range(n):
            if draft and not step:
                _make_feasible(theta[i], cost[i], cap, capped)
            for j in range(size):
                contrasts[i, j] = (i == j) - theta[i, j]
                trail[step, i * size + j] = theta[i, j] / units[i, j]
        if sums.equal and not sums.factors:
            log_det, squares, certificate = _least_squares(sums, room, penalty, fit)
        else:
            log_det, squares, certificate = _generalised(sums, room, penalty, fit)
        for i in range(len(shares)):
            trail[step, n * size + i] = shares[i]
        log_scale = (n * math.log(2 * math.pi) + log_det) / 2 - _invert(contrasts, fit.multiplier)
        objective = nll = m * log_scale + squares / 2
        floor = tolerance
        for a in range(len(fit.beta)):
            objective += penalty * abs(fit.beta[a])
        for i in range(n):
            for j in range(n):
                fit.score[i, j] -= m * fit.multiplier[j, i]
            paid, gap = _gap(theta[i], fit.score[i], cost[i], units[i], cap, capped)
            objective, certificate = objective + paid, np.maximum(certificate, gap / m)
            # Sums of products cannot resolve a slope finer than their own rounding.
            floor = np.maximum(floor, 1e-14 * sums.yy[i, i] * precision[i, i] / m)
        if step == 0:
            first = certificate
        if certificate <= floor:
            break
    return step + 1, first, (log_scale, nll, objective, certificate, certificate <= floor)


@_bare_entry
def eliminate(rows: Array, width: int) -> None:
    """Make the rows orthogonal in their first `width` entries by Gram-Schmidt. The rest follow."""
    least = 1e-20 * _dot(rows[0, :width], rows[0, :width])
    for a in range(len(rows) - 1):
        square = _dot(rows[a, :width], rows[a, :width])
        for b in range(a + 1, len(rows) if square > least else 0):
            _add(rows[b], -_dot(rows[a, :width], rows[b, :width]) / square, rows[a])


@_helper
def _make_feasible(row: Array, cost: Array, cap: float, capped: int) -> None:
    total, highest = 0.0, 1.0 if cap < math.inf else cap
    for j in range(len(row)):
        row[j] = min(max(row[j], 0.0), highest) if cost[j] < math.inf else 0.0
        total += row[j] if j < capped else 0.0
    if total > cap:
        _put(row[:capped], cap / total, row)


@_helper
def _gap(
    row: Array, score: Array, cost: Array, units: Array, cap: float, capped: int
) -> tuple[float, float]:
    """A row's penalty, and what its linearised objective would gain at the best feasible corner."""
    paid, steepest, outside = 0.0, 0.0, 0.0
    for j in range(len(row)):
        paid += row[j] * cost[j] if row[j] > 0 else 0.0
        downhill = (score[j] - cost[j]) * units[j]
        if j < capped and downhill > steepest:
            steepest = downhill
        elif j >= capped and downhill > 0:
            outside += downhill
    gap = paid - _dot(row, score)
    return paid, abs(gap) + steepest if cap == math.inf else gap + cap * steepest + outside


@_inlined
def _sweep(sums: Moments, room: Room, terms: Terms, fit: Fit, hold: bool) -> None:
    """Minimise (5.6) over each row in turn."""
    (n, size), precision = fit.theta.shape, fit.errors.precision
    gram, work, moving = room.gram, room.work, 0 if hold else len(fit.gamma)
    linear, slope, change, others = work[_LINEAR], work[_SLOPE], work[_CHANGE], work[_STEP, :n]
    for i in range(n):
        _put(gram[i, :n], 1.0, sums.yy[i])
    for i in range(n):
        variance = 1 / precision[i, i]
        for j in range(size):
            for lag in range(size - n):
                gram[n + lag, j] = gram[j, n + lag] = sums.lz[i, lag, j]
            linear[j], change[j] = variance * terms.cost[i, j] - gram[i, j], 0.0
            slope[j] = fit.multiplier[j, i] if j < n else 0.0
        if sums.factors:  # the other sites' residuals tilt this site's problem
            _put(others, 1.0, precision[i])
            others[i] = 0.0
            _add_own(linear, -variance, others, fit.echoes, i)
        beside = fit.gamma, fit.white.xz[i], 1 / fit.white.weights[i], moving
        limits = sums.periods * variance, gram[i, i], terms.cap, terms.capped
        ratio = _solve_row(fit.theta[i], gram, work, room.factor, room.face, beside, limits)
        _pass_on(work, ratio, i, fit.multiplier, fit.echoes[i], sums.joint)


@_helper
def _solve_row(
    row: Array, gram: Array, work: Array, factor: Array, face: Array, beside: Any, limits: Any
) -> float:
    """Minimise ``RSS / 2 - scale * log det(I - W)`` and the cost, by an active-set method.

    `gram` holds the products of the site's z, and `cross` those of the orthonormal regressors with
    z, which weigh `give` here; the first `moving` of their coefficients follow the row. `face`
    lists the entries that are free to move. Returns the determinant's ratio, d in (5.6).
    """
    (gamma, cross, give, moving), (scale, size, cap, capped) = beside, limits
    slope, change, gradient, step = work[_SLOPE], work[_CHANGE], work[_GRADIENT], work[_STEP]
    room, free = cap, capped - capped  # for a literal 0, Numba would compile each helper twice
    for j in range(len(row)):
        room -= row[j] if j < capped else 0.0
        if row[j] > 0 and (j < capped or row[j] < 1):
            face[free] = j
            free += 1
    at_cap, arrived, factored, price, ratio = room < _SLACK, False, free - free, 0.0, 1.0
    for _ in range(20 * len(row) + 100):
        _put(gradient, 1.0, work[_LINEAR])
        _add_rows(gradient, 1.0, row, gram)
        _add_rows(gradient, give, gamma, cross)
        if arrived:  # at the minimum of a face: free the bound that resists most, or stop
            entering, force = _most_resisting(work, row, face[:free], scale / ratio, price, capped)
            if not force > 1e-11 * scale + 1e-15 * size:
                break
            face[free], free = entering, free + 1
        _extend_cholesky(factor, gram, cross[:moving], give, face[:free], factored)
        _solve_three(work, factor, face[:free], scale, capped)
        at_cap, price = _step_to_minimum(work, face[:free], capped, at_cap, room, ratio)
        length, blocked, growth = _first_bound(row, step, face[:free], capped)
        hits_cap = not at_cap and growth > 0 and length * growth > room
        if hits_cap:
            length, blocked = (room / growth if room > 0 else 0.0), -1
        room, factored = room - length * growth, free
        for a in range(free):
            j, move = face[a], length * step[a]
            row[j] += move
            if row[j] < 0 or a == blocked:
                row[j] = 1.0 if step[a] > 0 else 0.0
            change[j] += move
            ratio -= slope[j] * move
            for b in range(moving):
                gamma[b] -= cross[b, j] * move
        arrived = blocked < 0 and not hits_cap and not (at_cap and price < 0)
        if blocked >= 0:
            free, factored = free - 1, blocked
            for a in range(blocked, free):
                face[a] = face[a + 1]
        elif not arrived:
            at_cap = hits_cap
    return ratio


@_helper
def _most_resisting(
    work: Array, row: Array, face: Array, pull: float, price: float, capped: int
) -> tuple[int, float]:
    """The entry outside the `face` that pushes hardest against its bound, and how hard."""
    slope, gradient, forces, entering = work[_SLOPE], work[_GRADIENT], work[_STEP], 0
    for j in range(len(row)):
        force = gradient[j] + pull * slope[j] + (price if j < capped else 0.0)
        forces[j] = -force if row[j] == 0 else force
    for a in range(len(face)):
        forces[face[a]] = 0
    for j in range(len(row)):
        if forces[j] > forces[entering]:
            entering = j
    return entering, forces[entering]


@_helper
def _extend_cholesky(
    factor: Array, gram: Array, cross: Array, give: float, face: Array, first: int
) -> None:
    """Factor the face's products net of regressors, from row `first`. The diagonal is inverted."""
    for a in range(first, len(face)):
        for b in range(a + 1):
            total = gram[face[a], face[b]]
            for c in range(len(cross)):
                total -= give * cross[c, face[a]] * cross[c, face[b]]
            for c in range(b):
                total -= factor[a, c] * factor[b, c]
            if b < a:
                factor[a, b] = total * factor[b, b]
            else:
                factor[a, a] = 1 / math.sqrt(abs(total) + _RIDGE * gram[face[a], face[a]])


@_helper
def _solve_three(work: Array, factor: Array, face: Array, scale: float, capped: int) -> None:
    """Find the steps due to least squares, the determinant and the cap, reading the factor once."""
    slope, gradient, u, v, w = work[_SLOPE], work[_GRADIENT], work[_STEP], work[_PULL], work[_CAP]
    for a in range(len(face)):
        x, y, z = -gradient[face[a]], scale * slope[face[a]], 1.0 if face[a] < capped else 0.0
        for b in range(a):
            x, y, z = x - factor[a, b] * u[b], y - factor[a, b] * v[b], z - factor[a, b] * w[b]
        u[a], v[a], w[a] = x * factor[a, a], y * factor[a, a], z * factor[a, a]
    for a in range(len(face) - 1, -1, -1):
        x, y, z = u[a] * factor[a, a], v[a] * factor[a, a], w[a] * factor[a, a]
        u[a], v[a], w[a] = x, y, z
        for b in range(a):
            u[b] -= factor[a, b] * x
            v[b] -= factor[a, b] * y
            w[b] -= factor[a, b] * z


@_helper
def _step_to_minimum(
    work: Array, face: Array, capped: int, at_cap: bool, room: float, ratio: float
) -> tuple[bool, float]:
    """Turn the least-squares step into the step to the minimum of the face.

    That is ``step - pull / d - price * spread``, where d, the determinant's new ratio, solves a
    quadratic, and the price keeps a binding cap. Returns whether it binds, and its price.
    """
    slope, step, pull, spread = work[_SLOPE], work[_STEP], work[_PULL], work[_CAP]
    step_sum, pull_sum, spread_sum = -room, 0.0, 0.0
    for a in range(len(face)):
        if face[a] < capped:
            step_sum += step[a]
            pull_sum += pull[a]
            spread_sum += spread[a]
    at_cap = at_cap and spread_sum > 0
    step_price = step_sum / spread_sum if at_cap else 0.0
    pull_price = pull_sum / spread_sum if at_cap else 0.0
    linear, constant = ratio, 0.0
    for a in range(len(face)):
        step[a] -= step_price * spread[a]
        pull[a] -= pull_price * spread[a]
        linear -= slope[face[a]] * step[a]
        constant += slope[face[a]] * pull[a]
    root = math.sqrt(linear * linear + 4 * abs(constant))
    d = (linear + root) / 2 if linear > 0 else 2 * abs(constant) / (root - linear)
    for a in range(len(face)):
        step[a] -= pull[a] / d
    return at_cap, step_price - pull_price / d


@_helper
def _first_bound(row: Array, step: Array, face: Array, capped: int) -> tuple[float, int, float]:
    """The share of `step` within the bounds, the entry that stops it or -1, and its capped sum."""
    length, blocked, growth = 1.0, -1, 0.0
    for a in range(len(face)):
        j = face[a]
        growth += step[a] if j < capped else 0.0
        if row[j] + length * step[a] < 0:
            length, blocked = -row[j] / step[a], a
        elif j >= capped and row[j] + length * step[a] > 1:
            length, blocked = (1 - row[j]) / step[a], a
    return length, blocked, growth


@_helper
def _pass_on(work: Array, ratio: float, i: int, inverse: Array, echo: Array, joint: Array) -> None:
    """Update what later rows read: the echo, and the `inverse` by Sherman and Morrison."""
    n = len(inverse)
    slope, change, line = work[_SLOPE], work[_CHANGE], work[_STEP, :n]
    line[:] = 0.0
    _add_rows(line, 1 / ratio, change[:n], inverse)
    for j in range(n):
        _add(inverse[j], slope[j], line)
    for j in range(len(change) if len(joint) else 0):
        _add(echo, -change[j], joint[_column(j, i, n)])


@_inlined
def _least_squares(sums: Moments, room: Room, penalty: float, fit: Fit) -> tuple[float, ...]:
    """Refit β and σ² in (5.4). Returns log det Ω, the weighted RSS, and how unsettled they are."""
    n, white, errors, gamma = len(fit.theta), fit.white, fit.errors, fit.gamma
    contrasts, cross, products = room[:3]
    residual_sums(cross, products, fit.echoes, contrasts, gamma[:0], sums)
    _project(gamma, white.xz, contrasts)
    nobs, rss, total = n * sums.periods, -_dot(gamma, gamma), 0.0
    for i in range(n):
        rss, total = rss + cross[i, i], total + sums.yy[i, i]
    if not rss > _EXACT_FIT * total:
        raise InputError(_NO_MAXIMUM)
    sigma2 = errors.own[0] if errors.own[0] else rss / nobs
    rss += _shrink(fit.beta, gamma, sigma2 * penalty, white[:3])
    for i in range(n):
        errors.own[i], errors.precision[i, i] = rss / nobs, nobs / rss
        _add_rows(products[i], -1.0, gamma, white.xz[i])
        _put(fit.score[i], nobs / rss, products[i])
    unsettled = abs(rss / nobs / sigma2 - 1) if penalty else 0.0  # β suits the last σ²
    return n * math.log(rss / nobs), float(nobs), unsettled


@_inlined
def _generalised(sums: Moments, room: Room, penalty: float, fit: Fit) -> tuple[float, ...]:
    """Like `_least_squares` for (5.7): β for the last Ω, and then Ω for that β."""
    n, m, white, precision = len(fit.theta), sums.periods, fit.white, fit.errors.precision
    (contrasts, cross, products, next_beta), beta, gamma = room[:4], fit.beta, fit.gamma
    _project(gamma, white.xz, contrasts)
    _shrink(beta, gamma, penalty, white[:3])
    residual_sums(cross, products, fit.echoes, contrasts, beta, sums)
    for i in range(n):
        if not cross[i, i] > _EXACT_FIT * sums.yy[i, i]:
            raise InputError(_NO_MAXIMUM)
    log_det, unsettled = fit_errors(cross, m, sums.equal, fit.errors)
    squares, moved = 0.0, 0.0
    for i in range(n):
        squares += _dot(precision[i], cross[i])
        _put(fit.score[i], precision[i, i], products[i])
    if sums.factors:
        _weigh(fit.score, precision, products)
    whiten(precision, sums, white)
    _project(gamma, white.xz, contrasts)
    _put(next_beta, 1.0, beta)
    _shrink(next_beta, gamma, penalty, white[:3])
    for a in range(len(gamma)):
        gap = gamma[a] - _dot(white.root[a], beta)
        moved += gap * gap
    return log_det, squares, np.maximum(unsettled, math.sqrt(moved / (n * m)))


@_helper
def _project(gamma: Array, xz: Array, contrasts: Array) -> None:
    """Find the unpenalised coefficients of the orthonormal regressors."""
    for a in range(len(gamma)):
        gamma[a] = 0.0
        for i in range(len(contrasts)):
            gamma[a] += _dot(xz[i, a], contrasts[i])


@_helper
def _shrink(beta: Array, gamma: Array, cost: float, white: tuple[Array, ...]) -> float:
    """From the unpenalised `gamma` to the Lasso, in both forms. Returns the rise in the RSS."""
    whitener, root, xx = white
    if not (cost and _dot(beta, beta)):  # else the last β is the better start
        beta[:] = 0.0
        _add_rows(beta, 1.0, gamma, whitener)
    if not cost:
        return 0.0
    for _ in range(10_000):
        moved, total = 0.0, 0.0
        for a in range(len(beta)):
            old, beta[a] = beta[a], 0.0
            force = _dot(gamma, root[:, a]) - _dot(xx[a], beta)
            if abs(force) > cost:
                beta[a] = (force - math.copysign(cost, force)) / xx[a, a]
            moved += (beta[a] - old) * (beta[a] - old) * xx[a, a]
            total += beta[a] * beta[a] * xx[a, a]
        if moved <= 1e-28 * total:
            break
    rise = 0.0
    for a in range(len(gamma)):
        old, gamma[a] = gamma[a], _dot(root[a], beta)
        rise += (gamma[a] - old) * (gamma[a] - old)
    return rise


@_bare_entry
def residual_sums(
    cross: Array, products: Array, echoes: Array, contrasts: Array, beta: Array, sums: Moments
) -> None:
    """Multiply the residuals by themselves, and by z, or with factors by everything in `joint`.

    Without factors `cross` is diagonal, and with one variance only its trace is right.
    """
    (n, size), (yy, lz, xz, site_xx, joint) = contrasts.shape, sums[1:6]
    for i in range(n):
        row, out = contrasts[i], products[i]
        out[:], cross[i] = 0.0, 0.0
        if len(joint):
            for j in range(size):
                _add(out, row[j], joint[_column(j, i, n)])
            _put(echoes[i], 1.0, out)
            for a in range(len(beta)):
                _add(out, -beta[a], joint[_column(size + a, i, n)])
            continue
        _add_rows(out, 1.0, row[:n], yy)
        _add_rows(out, 1.0, row[n:], lz[i])
        for lag in range(size - n):
            out[n + lag] += _dot(row[:n], lz[i, lag])
        _add_rows(out, -1.0, beta, xz[i])
        cross[i, i] = _dot(row, out)
        for a in range(len(beta)):
            own = _dot(beta, site_xx[i, a]) if i < len(site_xx) else 0.0
            cross[i, i] += beta[a] * (own - _dot(row, xz[i, a]))
    for i in range(n if len(joint) else 0):
        for j in range(size + len(beta)):
            weight, column = contrasts[i, j] if j < size else -beta[j - size], _column(j, i, n)
            for other in range(n if weight else 0):
                cross[i, other] += weight * products[other, column]


@_entry
def fit_errors(cross: Array, periods: int, equal: bool, errors: Errors) -> tuple[float, float]:
    """Fit the `Errors` to the residuals' products. Returns log det Ω, and how far the shares moved.

    With factors this is one step of factor analysis: the best Λ for the d that the shares imply.
    """
    own, loadings, precision, shares = errors
    (n, factors), pooled, log_det, moved = loadings.shape, 0.0, 0.0, 0.0
    total, scales, scaled, squares = np.empty(n), np.empty(n), np.empty(n), np.empty((n, n))
    for i in range(n):
        pooled += cross[i, i] / n
    for i in range(n):
        total[i] = (pooled if equal else cross[i, i]) / periods
        own[i] = total[i] * (min(max(shares[i], _LEAST_OWN_SHARE), 1.0) if len(shares) else 1.0)
        scales[i], log_det = 1 / math.sqrt(own[i]), log_det + math.log(own[i])
        for j in range(i + 1 if factors else 0):
            squares[i, j] = squares[j, i] = cross[i, j] * scales[i] * scales[j] / periods
            precision[i, j] = precision[j, i] = 0.0
        precision[i, i] = 1 / own[i]
    if not factors:
        return log_det, moved
    values, vectors = _leading(squares, factors) if factors * n <= 64 else np.linalg.eigh(squares)
    kept = 1.0 if len(shares) else 0.0  # a free Ω has n factors, and keeps nothing of its own
    for f in range(factors):
        value = np.maximum(values[f - factors], kept)
        log_det += math.log(value)
        for i in range(n):
            scaled[i] = vectors[i, f - factors] * scales[i]
            loadings[i, f] = scaled[i] * own[i] * math.sqrt(value - kept)
        for i in range(n):
            _add(precision[i], (1 / value - 1) * scaled[i], scaled)
    _put(own, kept, own)
    pooled = _dot(loadings.ravel(), loadings.ravel()) / n
    for i in range(len(shares)):
        common = pooled if equal else _dot(loadings[i], loadings[i])
        shares[i] = np.maximum(1 - common / total[i], _LEAST_OWN_SHARE)
        moved = np.maximum(moved, abs(shares[i] - own[i] / total[i]))
    return log_det, moved


@njit(**_INTERNAL)
def _leading(matrix: Array, count: int) -> tuple[Array, Array]:
    """The largest eigenvalues and their vectors, by repeated squaring: the quicker way if few."""
    n = len(matrix)
    values, vectors = np.empty(count), np.empty((count, n))
    power, square = np.empty((n, n)), np.empty((n, n))
    for f in range(count):
        _put(square.ravel(), 1.0, matrix.ravel())
        for step in range(60):
            trace, best = 0.0, 0
            for i in range(n):
                trace += square[i, i]
                best = i if square[i, i] > square[best, best] else best
            if step and trace > 1 - 1e-9:  # the square of a matrix of trace 1 and rank 1
                break
            _put(power.ravel(), 1 / trace, square.ravel())
            np.dot(power, power, square)
        _put(vectors[f], 1 / math.sqrt(_dot(square[best], square[best])), square[best])
        values[f] = _dot(matrix[best], vectors[f]) / vectors[f, best]
        for i in range(n):
            _add(matrix[i], -values[f] * vectors[f, i], vectors[f])
    return values, vectors.T


@_entry
def whiten(precision: Array, sums: Moments, white: Whitened) -> None:
    """Fill a `Whitened`, for generalised least squares with this `precision`."""
    (xz, site_xx, joint), (whitener, root, xx, white_xz, weights) = sums[3:6], white
    n, k, size = xz.shape
    for i in range(n):
        weights[i] = precision[i, i]
    if not k:
        return
    weighted, both, norms = np.empty((n, k, size)), np.empty((n, size + k)), np.empty(k)
    for a in range(k):
        first = (size - n + 1 + a) * n
        _weigh(both, precision, joint[first : first + n])
        xx[a] = 0.0
        for i in range(n):
            for j in range(size):
                weighted[i, a, j] = both[i, j] if len(joint) else weights[i] * xz[i, a, j]
            for b in range(k if len(joint) or i < len(site_xx) else 0):
                xx[a, b] += both[i, size + b] if len(joint) else weights[i] * site_xx[i, a, b]
        norms[a] = math.sqrt(xx[a, a]) if xx[a, a] > 0 else 1.0
        for b in range(a + 1):
            root[a, b] = root[b, a] = xx[a, b] / (norms[a] * norms[b])
    values, vectors = np.linalg.eigh(root)
    for a in range(k):
        length = math.sqrt(values[a]) if values[a] > _SINGULAR else 0.0
        for b in range(k):
            whitener[a, b] = vectors[b, a] / length / norms[b] if length else 0.0
            root[a, b] = vectors[b, a] * length * norms[b]
    for i in range(n):
        np.dot(whitener, weighted[i], white_xz[i])


@_helper
def _invert(contrasts: Array, inverse: Array) -> float:
    """Invert I - W by Gauss-Jordan elimination, and return its log determinant.

    It needs no pivoting: the pivots are positive exactly if the echoes of a shock die away. If
    they do not, it returns minus infinity.
    """
    n, log_det = len(inverse), 0.0
    for i in range(n):
        _put(inverse[i], 1.0, contrasts[i])
    for i in range(n):
        pivot, inverse[i, i] = inverse[i, i], 1.0
        log_det += math.log(pivot) if pivot > 0 else -math.inf
        for j in range(n):
            inverse[i, j] /= pivot
        for other in range(n):
            if other != i:
                weight, inverse[other, i] = inverse[other, i], 0.0
                _add(inverse[other], -weight, inverse[i])
    return log_det


@_helper
def _column(j: int, site: int, n: int) -> int:
    """Where `joint` has entry j of a site's z, which its regressors follow."""
    return j if j < n else (j - n + 1) * n + site


@_helper
def _weigh(out: Array, precision: Array, products: Array) -> None:
    """``precision @ products``, keeping in each row the outcomes and that site's own series."""
    for i in range(len(products)):
        out[i] = 0.0
        _add_own(out[i], 1.0, precision[i], products, i)


@_helper
def _add_own(out: Array, scale: float, weights: Array, rows: Array, site: int) -> None:
    """Like `_add_rows`, for a row from each site that is laid out as `joint` is."""
    n = len(rows)
    for a in range(n):
        weight = scale * weights[a]
        for j in range(n):
            out[j] += weight * rows[a, j]
    for j in range(n, len(out)):
        out[j] += scale * _dot(weights, rows[:, _column(j, site, n)])


@_helper
def _add_rows(out: Array, scale: float, weights: Array, rows: Array) -> None:
    for a in range(len(weights)):
        _add(out, scale * weights[a], rows[a])


@_helper
def _add(out: Array, weight: float, values: Array) -> None:
    for j in range(len(values) if weight else 0):
        out[j] += weight * values[j]


@_helper
def _put(out: Array, weight: float, values: Array) -> None:
    for j in range(len(out)):
        out[j] = weight * values[j]


@_helper
def _dot(left: Array, right: Array) -> float:
    total = 0.0
    for j in range(len(left)):
        total += left[j] * right[j]
    return total
