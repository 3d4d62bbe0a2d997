"""The chapter's figures that rest on the replication."""

from typing import TYPE_CHECKING

from econrep import datasets
from econrep.core.errors import listening
from econrep.core.plotting import BLACK, BLUE, GREEN, ORANGE, PURPLE, SKY, VERMILION
from econrep.filtering import mi_lasso, plot_spatial_component
from econrep.papers.moran_lasso import boston, tables
from econrep.papers.moran_lasso.scores import published
from econrep.papers.moran_lasso.studies import SIZES, STRENGTHS
from econrep.replication.store import Store
from econrep.replication.style import PUBLISHED, REFERENCE, panels, published_handle

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COLOURS = {
    "OLS-simple": VERMILION,
    "FstepZ": ORANGE,
    "Post-CV-Lasso": GREEN,
    "Post-Mi-Lasso": PURPLE,
    "Mi-Lasso": BLUE,
}


def monte_carlo(store: Store, mu: int = 8) -> "Figure":
    """Bias and coverage in set-up A."""
    ours = tables.monte_carlo(store).xs(("A", mu), level=["setup", "mu"])
    theirs = published("monte_carlo").query("setup == 'A' and mu == @mu")
    theirs = theirs.pivot(index=["n", "rho", "estimator"], columns="statistic", values="value")
    figure, axes = panels(3, 5, rows=2, sharex=True, sharey="row")
    statistics = [("bias", "bias", 0), ("ci95", "coverage of 95% intervals", 0.95)]
    for row, (statistic, label, ideal) in zip(axes, statistics, strict=True):
        for ax, n in zip(row, SIZES, strict=True):
            ax.axhline(ideal, **REFERENCE)
            for name, colour in COLOURS.items():
                line, dots = (t.xs((n, name), level=["n", "estimator"]) for t in (ours, theirs))
                ax.plot(line[statistic], color=colour, label=name)
                ax.plot(dots[statistic], color=colour, **PUBLISHED)
            ax.set_xticks(STRENGTHS)
        row[0].set_ylabel(label)
    for top, bottom, n in zip(*axes, SIZES, strict=True):
        top.set_title(f"n = {n}")
        bottom.set_xlabel("spatial dependence ρ")
    handles = [*axes[0, 0].get_legend_handles_labels()[0], published_handle()]
    figure.legend(handles=handles, loc="outside upper center", ncols=3)
    return figure


def boston_map() -> "Figure":
    tracts, outlines = boston.tracts(), datasets.outlines("boston")
    with listening(silent=True):  # the chapter discusses these warnings
        fit = mi_lasso(boston.FORMULA, tracts, datasets.boston_weights())
    figure, (whole, centre) = panels(2, 3.5)
    for ax in (whole, centre):
        plot_spatial_component(fit, outlines, ax)
        ax.set(xlabel="km east (UTM)")
    figure.axes[2].remove()
    figure.axes[-1].set_ylabel("spatial component of log value")
    (west, east), (south, north) = ((m - 8, m + 8) for m in tracts[["x", "y"]].median())
    whole.plot([west, east, east, west, west], [south, south, north, north, south], BLACK, lw=0.8)
    whole.set(title="all 506 tracts", ylabel="km north (UTM)")
    centre.set(title="the centre", xlim=(west, east), ylim=(south, north))
    return figure


def coverage(store: Store) -> "Figure":
    """Our two variants with the graph redrawn, and what other units do to the default."""
    table = tables.coverage(store)["ci95"]
    styles = {
        "OLS": (VERMILION, "-"),
        "Post-Mi-Lasso": (PURPLE, "-"),
        "Mi-Lasso": (BLUE, "-"),
        "Mi-Lasso, scaled": (SKY, "-"),
        "Mi-Lasso, y ÷ 10": (BLUE, ":"),
        "Mi-Lasso, y × 10": (BLUE, "--"),
    }
    figure, axes = panels(3, 3.4, sharey=True)
    for ax, n in zip(axes, SIZES, strict=True):
        ax.axhline(0.95, **REFERENCE)
        for name, (colour, dashes) in styles.items():
            ax.plot(table.xs((n, name), level=["n", "estimator"]), dashes, color=colour, label=name)
        ax.set(title=f"n = {n}", xlabel="spatial dependence ρ", xticks=STRENGTHS)
    axes[0].set_ylabel("coverage of 95% intervals")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure
