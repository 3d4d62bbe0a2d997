"""The weights as a heat map and as a network, and the search for the penalty."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from econrep.core.checks import as_floats, check_number, from_polars
from econrep.core.errors import InputError, first_few
from econrep.core.plotting import BLACK, BLUE, GREY, SEQUENTIAL, axes_or_new, literal
from econrep.core.weights import read_weights
from econrep.spacetime.results.fit import SpacetimeResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CRITERIA = {
    "bic": "BIC",
    "held_out_nll": "held-out loss per observation",
    "held_out_rmse": "held-out RMSE",
}
_MAX_LABELS = 30


def plot_weights(
    result: Any, ax: "Axes | None" = None, *, vmax: float | None = None, colorbar: bool = True
) -> "Axes":
    """Draw W as a heat map, in which exact zeros are white.

    `result` is a fit or any weights matrix. Give several panels one `vmax` to compare them.

    Examples
    --------
    >>> from econrep import datasets
    >>> from econrep.spacetime import plot_weights
    >>> plot_weights(datasets.us_income_weights()).get_xlabel()
    'sending site'
    """
    weights, sites = _matrix(result)
    ax = axes_or_new(ax, (5.6, 4.8))
    top = vmax or weights.max() or 1.0
    # Starting the colours below zero keeps the faintest link apart from no link.
    image = ax.imshow(np.ma.masked_equal(weights, 0), SEQUENTIAL, vmin=-0.15 * top, vmax=top)
    ticks = np.arange(0, len(sites), 1 if len(sites) <= _MAX_LABELS else len(sites) // 10)
    labels = [literal(site) for site in sites[ticks]]
    ax.set_xticks(ticks, labels, rotation=90, fontsize="x-small")
    ax.set_yticks(ticks, labels, fontsize="x-small")
    ax.set(xlabel="sending site", ylabel="receiving site")
    ax.spines[:].set_visible(True)
    if colorbar:
        ax.figure.colorbar(image, ax=ax, label="weight", shrink=0.8).ax.set_ylim(0, top)
    return ax


def plot_network(
    result: Any,
    coords: pd.DataFrame,
    ax: "Axes | None" = None,
    *,
    directed: bool = False,
    threshold: float = 0.0,
) -> "Axes":
    """Draw the links on a map, with widths in proportion to their weights.

    Parameters
    ----------
    result : SpacetimeResult or weights matrix
    coords : pandas.DataFrame
        Indexed by site, with two columns, east then north, or a GeoDataFrame of points. Columns
        named like ``lon`` and ``lat`` are drawn to scale in either order. A polars frame has the
        sites in a first column.
    directed : bool
        Draw arrows from sender to receiver. By default each pair gets one line for the sum of
        its two weights, which is far better identified than the direction.
    threshold : float
        Leave out links that are no stronger than this.

    Examples
    --------
    >>> import pandas as pd
    >>> from econrep.spacetime import plot_network
    >>> places = pd.DataFrame({"lon": [11.6, 13.4], "lat": [48.1, 52.5]})
    >>> plot_network([[0, 0.4], [0.2, 0]], places).get_xlabel()
    'lon'
    """
    from matplotlib.collections import LineCollection
    from matplotlib.patches import FancyArrowPatch

    weights, sites = _matrix(result)
    places, names = _places(coords, sites)
    strength = weights if directed else np.triu(weights + weights.T)
    receivers, senders = np.nonzero(strength > max(check_number("threshold", threshold), 0))
    widths = 4 * strength[receivers, senders] / (strength.max() or 1.0)
    ends = np.stack([places[senders], places[receivers]], axis=1)
    ax = axes_or_new(ax, (5.0, 5.6))
    if directed:
        curved: dict[str, Any] = {"connectionstyle": "arc3,rad=0.12", "mutation_scale": 9}
        for (start, end), width in zip(ends, widths, strict=True):
            arrow = FancyArrowPatch(start, end, arrowstyle="-|>", linewidth=width, **curved)
            arrow.set(color=BLUE, alpha=0.7)
            ax.add_patch(arrow)
    else:
        ax.add_collection(LineCollection(list(ends), linewidths=widths, colors=BLUE, alpha=0.7))
    ax.scatter(places[:, 0], places[:, 1], s=16, color=BLACK, zorder=3)
    in_degrees = names[1].lower().startswith("lat")
    ax.set_aspect(1 / np.cos(np.radians(places[:, 1].mean())) if in_degrees else 1)
    ax.set(xlabel=literal(names[0]), ylabel=literal(names[1]))
    return ax


def plot_path(result: SpacetimeResult, ax: "Axes | None" = None) -> "Axes":
    """Draw the criterion and the number of links against the penalty, and mark the choice.

    The authors' search is drawn at its chosen penalties on φ and β.

    Examples
    --------
    >>> from econrep.spacetime import plot_path, simulate_panel, spacetime_lasso
    >>> panel = simulate_panel([[0, 0.4], [0, 0]], phi=0.3, params=[2.0], periods=100)
    >>> plot_path(spacetime_lasso("y ~ x1", panel, "site", "t")).get_ylabel()
    'BIC'
    """
    from matplotlib.ticker import LogLocator

    if result.path is None:
        raise InputError("This fit's penalty was given; refit with penalty='adaptive' or 'cv'.")
    path, chosen = result.path, result.penalty
    if "lags" in path:
        path = path[(path["lags"] == chosen.lags) & (path["regressors"] == chosen.regressors)]
    criterion = path.columns[-1]
    ax = axes_or_new(ax)
    ax.plot(path["weights"], path[criterion], ".-", color=BLUE)
    ax.axvline(chosen.weights, color=BLACK, linestyle=":", linewidth=1)
    if path["weights"].min() > 0:
        ax.set_xscale("log")
        if path["weights"].max() < 100 * path["weights"].min():  # too short for powers of ten
            ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            ax.xaxis.set_major_formatter("{x:g}")
            ax.minorticks_off()
    ax.set_xlabel("penalty on links")
    ax.set_ylabel(_CRITERIA[criterion], color=BLUE)
    counts = ax.twinx()
    counts.plot(path["weights"], path["links"], "--", color=GREY)
    counts.set_ylabel("links (dashed)", color=GREY)
    counts.set_ylim(bottom=0)
    counts.spines["right"].set_visible(True)
    return ax


def _matrix(result: Any) -> tuple[np.ndarray, pd.Index]:
    given = read_weights(result.weights if isinstance(result, SpacetimeResult) else result)
    sites = pd.RangeIndex(given.matrix.shape[0]) if given.labels is None else given.labels
    return given.matrix.toarray(), sites


def _places(coords: Any, sites: pd.Index) -> tuple[np.ndarray, list[str]]:
    if (frame := from_polars(coords)) is not coords:  # it has no index, so a column names the sites
        coords = frame.set_index(frame.columns[0]) if frame.shape[1:] == (3,) else frame
    if hasattr(coords, "representative_point"):
        points = coords.representative_point()
        axes = ("lon", "lat") if coords.crs and coords.crs.is_geographic else ("x", "y")
        coords = pd.DataFrame(dict(zip(axes, (points.x, points.y), strict=True)))
    if not isinstance(coords, pd.DataFrame) or coords.shape[1] != 2 or not coords.index.is_unique:
        raise InputError("coords must be a DataFrame with two columns and one row for each site.")
    if str(coords.columns[0]).lower().startswith("lat"):
        coords = coords.iloc[:, ::-1]
    rows = coords.reindex(sites)
    places = np.column_stack([as_floats(column, name) for name, column in rows.items()])
    if (unknown := np.isnan(places).any(axis=1)).any():
        raise InputError(f"coords has no position for {first_few(sites[unknown])} in its index.")
    return places, [str(name) for name in rows]
