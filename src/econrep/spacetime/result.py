"""What a fit returns: labelled estimates, standard errors, forecasts and the network."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.errors import InputError, counted, warn
from econrep.core.results import RegressionResult, Result, Summary
from econrep.spacetime import forecasts
from econrep.spacetime.dynamics import companion_radius
from econrep.spacetime.inference import standard_errors
from econrep.spacetime.layout import Layout
from econrep.spacetime.moments import Moments
from econrep.spacetime.problem import Constraint, Fit, Penalty
from econrep.spacetime.solver import disagree, solve
from econrep.spacetime.tuning import Search, on_links

_AFTER_SELECTION = (
    "Standard errors come from an unpenalised refit and take the selected links, and any binding "
    "constraint, as known in advance. They overstate the evidence for a weak link."
)


@dataclass(frozen=True, eq=False)
class Trace:
    """The problem that was solved from several starts, and where each start ended."""

    moments: Moments
    constraint: Constraint
    layout: Layout
    penalty: Penalty
    fits: Sequence[Fit]


@dataclass(frozen=True, repr=False, eq=False)
class SpacetimeRefit(RegressionResult):
    """Unpenalised estimates of β and of the selected φ and links, with standard errors.

    ``phi1[a]`` is site a's first lag, and ``w[a <- b]`` the effect of b on a. A coefficient that
    a constraint pins down is left out.
    """

    def summary(self) -> Summary:
        facts = {"Observations": self.nobs}
        return Summary("Spatiotemporal model, refitted", facts, self.tidy(), [_AFTER_SELECTION])


@dataclass(frozen=True, repr=False, eq=False)
class SpacetimeResult(Result):
    """A fitted spatiotemporal model.

    Attributes
    ----------
    weights : pandas.DataFrame
        W, of shape (n, n). Entry (i, j) is the effect of site j on site i.
    phi : pandas.DataFrame
        Each site's coefficients on its own past, (n, lags).
    params : pandas.Series
        β, by term.
    sigma2, log_likelihood : float
        The errors' variance, and the Gaussian log likelihood given the first lags.
    objective : float
        The penalties minus the log likelihood. The adaptive Lasso ends with an unpenalised
        refit, so its objective has no penalty in it.
    penalty : Penalty
        As given or chosen. The adaptive Lasso divides it by each link's first estimate.
    path : pandas.DataFrame or None
        For each penalty tried, the links kept and, in the last column, the criterion.
    spectral_radius : float
        The fit is stationary if this is below 1.
    certificate : float
        The most that moving one row could gain per period, to first order. It is zero exactly
        where the Karush-Kuhn-Tucker conditions hold, which does not prove a global optimum.
    converged : bool
        Whether the certificate fell to 1e-9, or to the rounding error of the data's products.
    start_objectives : numpy.ndarray
        Where each start ended, the start from zero first. For the adaptive Lasso these belong
        to its unpenalised first step.
    nobs, n_dropped, n_filled : int
        Sites times periods in the likelihood, rows of the data in incomplete periods that were
        dropped, and cells that were interpolated.
    """

    weights: pd.DataFrame
    phi: pd.DataFrame
    params: pd.Series
    sigma2: float
    log_likelihood: float
    objective: float
    penalty: Penalty
    path: pd.DataFrame | None
    spectral_radius: float
    certificate: float
    converged: bool
    start_objectives: np.ndarray
    nobs: int
    n_dropped: int
    n_filled: int
    _fit: Fit
    _trace: Trace

    @property
    def n_links(self) -> int:
        """The number of positive weights."""
        return int(np.count_nonzero(self._fit.weights))

    @property
    def spread(self) -> float:
        """The worst start's objective minus the best's. Well above zero, there are local optima."""
        return float(np.ptp(self.start_objectives))

    def from_each_start(self) -> list["SpacetimeResult"]:
        """Return the fits behind `start_objectives`, to see which conclusions they share."""
        return [labelled(fit, self._trace) for fit in self._trace.fits]

    def refit(self) -> SpacetimeRefit:
        """Refit the selected links and lags, and every regressor, without a penalty.

        The standard errors come from the observed information, for at most 6,000 coefficients.
        They ignore the selection, so they overstate the evidence for a link that was only just
        selected, and they rely on independent errors of equal variance.
        """
        return self._refit

    @cached_property
    def _refit(self) -> SpacetimeRefit:
        trace, sites = self._trace, self.weights.index
        problem = on_links(trace.moments, trace.constraint, self._fit.weights, self._fit.phi)
        fit = solve(problem, self._fit.theta)
        if not fit.converged:
            warn("The unpenalised refit stopped short of an optimum; distrust its standard errors.")
        errors, beta_errors = standard_errors(problem, fit)
        rows, columns = np.nonzero(errors)
        order = np.argsort(columns < len(sites), kind="stable")
        rows, columns, labels, n = rows[order], columns[order], sites.to_list(), len(sites)
        names = trace.layout.terms + [
            f"w[{labels[i]} <- {labels[j]}]" if j < n else f"phi{j - n + 1}[{labels[i]}]"
            for i, j in zip(rows, columns, strict=True)
        ]
        return SpacetimeRefit(
            pd.Series(np.append(fit.beta, fit.theta[rows, columns]), names),
            pd.Series(np.append(beta_errors, errors[rows, columns]), names),
            self.nobs,
            self.n_dropped,
        )

    @property
    def bse(self) -> pd.Series:
        """The standard errors of β in the `refit`."""
        return self.refit().bse.iloc[: len(self.params)]

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-values of β in the `refit`."""
        return self.refit().pvalues.iloc[: len(self.params)]

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return intervals for β of level 1 - `alpha`, centred on the `refit`."""
        return self.refit().conf_int(alpha).iloc[: len(self.params)]

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return a row for each regressor: `params` beside the inference of the `refit`.

        ``refit().tidy()`` has the lags and links too.
        """
        table = self.refit().tidy(alpha).iloc[: len(self.params)]
        return table.assign(estimate=self.params.to_numpy())

    def summary(self) -> Summary:
        moments, n = self._trace.moments, len(self.weights)
        facts = {
            "Sites": n,
            "Periods used": moments.periods,
            "Links": f"{self.n_links:,} of {n * (n - 1):,}",
            "Penalty on links": self.penalty.weights,
            "Error variance": self.sigma2,
            "Spectral radius": self.spectral_radius,
            "Converged": self.converged,
        }
        facts |= {"Rows dropped": self.n_dropped} if self.n_dropped else {}
        facts |= {"Cells interpolated": self.n_filled} if self.n_filled else {}
        starts = counted(len(self.start_objectives), "start")
        notes = [f"All {starts} reached the same optimum."] * (len(self.start_objectives) > 1)
        if disagree(self._trace.fits, moments):
            notes = [
                f"The {starts} ended up to {self.spread:.3g} apart in the objective. With local "
                "optima, read W + W' and not the direction of a link."
            ]
        if moments.periods < n:
            notes.append("With fewer periods than sites, the error variance is understated.")
        if self.penalty.regressors:
            notes.append(
                "The estimates are shrunk, but the p-values and intervals are the refit's."
            )
        try:
            table, note = self.tidy(), _AFTER_SELECTION
        except InputError as error:
            table, note = self.params.to_frame("estimate"), f"No standard errors. {error}"
        shown = (table, [*notes, note]) if len(table) else (None, notes)
        return Summary("Spatiotemporal Lasso", facts, *shown)

    def forecast(
        self,
        steps: int | None = None,
        data: pd.DataFrame | None = None,
        *,
        history: pd.DataFrame | None = None,
    ) -> pd.DataFrame:
        """Forecast every site from the end of the sample, each period from the last forecast.

        Parameters
        ----------
        steps : int, optional
            How many periods ahead. By default all those in `data`, or else one.
        data : pandas.DataFrame, optional
            Future regressors, laid out like the fitted data. It is not needed if the formula
            has only an intercept or site effects.
        history : pandas.DataFrame, optional
            Outcomes to start from in place of the sample's last: a column for each site and a
            row for each period. Rows indexed by dates, or by the time column, may be in any
            order; otherwise the latest comes last.

        Returns
        -------
        pandas.DataFrame
            A column for each site, indexed by the periods of `data` or by steps ahead. Values
            are on the scale of the formula's left side.

        Examples
        --------
        >>> from econrep.spacetime import simulate_panel, spacetime_lasso
        >>> panel = simulate_panel([[0, 0.4], [0.2, 0]], phi=0.3, params=[2.0], periods=103)
        >>> fit = spacetime_lasso("y ~ x1", panel[panel.t < 100], "site", "t")
        >>> fit.forecast(data=panel[panel.t >= 100]).index.to_list()
        [100, 101, 102]
        """
        return forecasts.ahead(self._fit, self._trace.layout, steps, data, history)

    def predict(self, data: pd.DataFrame) -> pd.DataFrame:
        """Forecast each period of a panel one step ahead, from the outcomes observed before it.

        Returns a column for each site, and a row for each period that has its regressors and a
        complete past. No site's outcome in the same period is used.
        """
        return forecasts.one_step(self._fit, self._trace.layout, data)

    def to_graph(self) -> Any:
        """Return W as a ``libpysal.graph.Graph``, in which each focal site receives.

        Examples
        --------
        >>> from econrep.spacetime import simulate_panel, spacetime_lasso
        >>> panel = simulate_panel([[0, 0.4], [0.2, 0]], phi=0.3, params=[2.0], periods=100)
        >>> spacetime_lasso("y ~ x1", panel, "site", "t").to_graph().n_edges
        2
        """
        from libpysal.graph import Graph

        # A Graph marks a site that receives nothing by a link of weight zero to itself.
        weights, sites = self._fit.weights, self.weights.index
        rows, columns = np.nonzero((weights > 0) | np.diag(~weights.any(axis=1)))
        return Graph.from_arrays(sites[rows], sites[columns], weights[rows, columns])


def labelled(fit: Fit, trace: Trace, search: Search | None = None) -> SpacetimeResult:
    layout = trace.layout
    return SpacetimeResult(
        weights=pd.DataFrame(fit.weights, layout.sites, layout.sites, copy=True),
        phi=pd.DataFrame(
            fit.phi, layout.sites, pd.RangeIndex(1, trace.moments.lags + 1, name="lag"), copy=True
        ),
        params=pd.Series(fit.beta, layout.terms, copy=True),
        sigma2=fit.sigma2,
        log_likelihood=-fit.nll,
        objective=fit.objective,
        penalty=search.penalty if search else trace.penalty,
        path=pd.DataFrame(search.path) if search else None,
        spectral_radius=companion_radius(fit.multiplier, fit.phi),
        certificate=fit.certificate,
        converged=fit.converged,
        start_objectives=np.array([start.objective for start in trace.fits]),
        nobs=trace.moments.nobs,
        n_dropped=layout.n_dropped,
        n_filled=layout.n_filled,
        _fit=fit,
        _trace=trace,
    )
