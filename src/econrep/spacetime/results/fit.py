"""What a fit returns: labelled estimates, standard errors, forecasts and the network."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.checks import check_number
from econrep.core.errors import InputError, warn
from econrep.core.results import Result, Summary, Tabulable
from econrep.spacetime.inputs.specification import Specification
from econrep.spacetime.numerics.problem import Penalty
from econrep.spacetime.numerics.selection import Solution
from econrep.spacetime.results import forecasts, labels, network
from econrep.spacetime.results.refit import SpacetimeRefit, refit


@dataclass(frozen=True, repr=False, eq=False)
class SpacetimeResult(Tabulable, Result):
    """A fitted spatiotemporal model.

    Attributes
    ----------
    weights : pandas.DataFrame
        W, of shape (n, n). Entry (i, j) is the effect of site j on site i.
    phi : pandas.DataFrame
        Each site's coefficients on its own past, (n, lags).
    params : pandas.Series
        β, by term.
    variances : pandas.Series
        The variance of each site's error, common shocks included.
    factors : int or "free"
        The common shocks in the errors, as given or chosen.
    sigma2, log_likelihood : float
        The mean of `variances`, and the Gaussian log likelihood given the first lags.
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
        Whether the certificate fell to 1e-9 (with factors, 1e-6), or to the rounding error of the
        data's products, and EM settled.
    start_objectives : numpy.ndarray
        Where each start ended, the start from zero first. For the adaptive Lasso these belong
        to its first step.
    nobs, n_dropped, n_filled : int
        Outcomes in the likelihood, rows of the data in periods that were dropped, and cells that
        were interpolated or filled by EM.
    outcome, formula : str
        A fit to moments has no formula.
    df_resid : int
        `nobs` less the coefficients that are not zero.
    """

    weights: pd.DataFrame
    phi: pd.DataFrame
    params: pd.Series
    variances: pd.Series
    factors: int | str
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
    outcome: str
    formula: str | None
    df_resid: int
    _solution: Solution
    _spec: Specification

    @property
    def n_links(self) -> int:
        """The number of positive weights."""
        return int(np.count_nonzero(self._solution.fit.weights))

    @property
    def spread(self) -> float:
        """The worst start's objective minus the best's. Well above zero, there are local optima."""
        return float(np.ptp(self.start_objectives))

    @property
    def resid(self) -> pd.Series | None:
        """The errors ε by site and time, given the other sites' current outcomes.

        With EM they are conditional means. A fit to moments has none.
        """
        return labels.resid(self._solution, self._spec)

    @property
    def fittedvalues(self) -> pd.Series | None:
        """The outcome less `resid`. Unlike `predict`, these use the other sites' outcomes."""
        sample, resid = self._spec.sample, self.resid
        if sample is None or resid is None:
            return None
        return labels.by_cell(sample.y[sample.times], self._spec, "fitted") - resid.to_numpy()

    def from_each_start(self) -> list["SpacetimeResult"]:
        """Return the fits behind `start_objectives`, to see which conclusions they share."""
        starts = self._solution.starts
        # The adaptive Lasso's starts belong to its pilot, which has no chosen penalty.
        penalty = Penalty() if self._spec.plan.choice == "adaptive" else self.penalty
        fits = (labelled(replace(start, starts=starts), self._spec) for start in starts)
        return [replace(fit, penalty=penalty, doubts=self.doubts) for fit in fits]

    def effects(self) -> pd.DataFrame:
        """Return what a rise of one in each regressor does to the outcome within the period.

        Returns
        -------
        pandas.DataFrame
            A row for each regressor, but none for the intercept or for site levels and trends.
            ``direct`` is the effect at the regressor's own site, echoes included, and ``indirect``
            the sum of its effects on the others, each averaged over the sites. Their sum,
            ``total``, is how far `predict` rises on average if the regressor rises everywhere.
            All three follow from W, from β (``slope``) and, with factors, from each site's slope
            on the regressor's mean over the sites, whose average is ``slope_on_mean``.

        Examples
        --------
        >>> from econrep.spacetime import simulate_panel, spacetime_lasso
        >>> panel = simulate_panel([[0, 0], [0.5, 0]], phi=0.3, params=[2.0], periods=2000)
        >>> spacetime_lasso("y ~ x1", panel, "site", "t").effects().round(1)
              slope  slope_on_mean  direct  indirect  total
        term
        x1      2.0            0.0     2.0       0.5    2.5
        """
        return network.effects(self._solution.system, self._spec)

    def stability(self) -> pd.DataFrame:
        """Fit each half of the periods afresh, with the same options, to see which links recur.

        A half has less evidence than the whole, so a weak link may be true and not recur. A link
        that a shared shock produces may recur and not be true.

        Returns
        -------
        pandas.DataFrame
            A row for each link of any of the three fits, by receiver and sender, the strongest
            first. ``weight`` is from the whole sample, beside ``first_half`` and ``second_half``.
            ``found_in`` names the halves that have it: "both", "first", "second" or "neither".

        Examples
        --------
        >>> from econrep.spacetime import simulate_panel, spacetime_lasso
        >>> panel = simulate_panel([[0, 0], [0.5, 0]], phi=0.3, params=[2.0], periods=400)
        >>> spacetime_lasso("y ~ x1", panel, "site", "t").stability().loc[(1, 0), "found_in"]
        'both'
        """
        return network.stability(self._solution.fit.weights, self._spec)

    def refit(self) -> SpacetimeRefit:
        """Refit the selected links and lags, and every regressor, without a penalty.

        With site variances or factors, the standard errors are a sandwich of each period's
        scores, and allow for heavy tails. With one variance they come from the observed
        information, and with EM from that information scaled to the periods observed. All ignore
        the selection, so they overstate the evidence for a link that was only just selected.
        There may be at most 6,000 coefficients.
        """
        return self._refit

    @cached_property
    def _refit(self) -> SpacetimeRefit:
        return refit(self._solution, self._spec, self.notes, self.doubts)

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance matrix of β in the `refit`."""
        k = len(self.params)
        return self.refit().cov_params().iloc[:k, :k]

    @property
    def tvalues(self) -> pd.Series:
        """β over its standard error, in the `refit`."""
        return self.refit().tvalues.iloc[: len(self.params)]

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
        n, moments = len(self.weights), self._solution.problem.moments
        facts: dict[str, Any] = {
            **self._spec.layout.key_facts,
            "Sites": n,
            "Periods used": moments.periods,
            "Links": f"{self.n_links:,} of {n * (n - 1):,}",
            "Penalty on links": self.penalty.weights,
            "Error variance" if moments.model.plain else "Mean error variance": self.sigma2,
            "Common factors": self.factors,
            "Spectral radius": self.spectral_radius,
            "Converged": self.converged,
        }
        facts |= {"Rows dropped": self.n_dropped} if self.n_dropped else {}
        filled = "Cells filled by EM" if self._solution.gaps else "Cells interpolated"
        facts |= {filled: self.n_filled} if self.n_filled else {}
        try:
            table = self.tidy()
        except InputError as error:
            table, facts["No standard errors"] = self.params.to_frame("estimate"), str(error)
        return Summary("Spatiotemporal Lasso", facts, table if len(table) else None, self.notes)

    def forecast(
        self,
        steps: int | None = None,
        data: pd.DataFrame | None = None,
        *,
        history: pd.DataFrame | None = None,
    ) -> pd.DataFrame:
        """Forecast every site from the end of the sample, each period from the last forecast.

        After a fit that filled gaps, a missing last reading is inferred from the other sites.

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
        return forecasts.ahead(self._solution.system, self._spec, steps, data, history)[0]

    def forecast_interval(
        self,
        steps: int | None = None,
        data: pd.DataFrame | None = None,
        *,
        history: pd.DataFrame | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Return `forecast` with normal intervals of level 1 - `alpha`, by period and site.

        They allow for the errors to come, for missing last readings, and for the errors in all the
        coefficients, levels and trends included. They take the choice of links as known, and a
        trend as lasting. The columns are ``forecast``, ``lower`` and ``upper``.

        Examples
        --------
        >>> from econrep.spacetime import simulate_panel, spacetime_lasso
        >>> panel = simulate_panel([[0, 0.4], [0, 0]], phi=0.3, params=[2.0], periods=103)
        >>> fit = spacetime_lasso("y ~ x1", panel[panel.t < 100], "site", "t")
        >>> fit.forecast_interval(data=panel[panel.t >= 100]).shape
        (6, 3)
        """
        from scipy.special import ndtri

        reach = -ndtri(check_number("alpha", alpha, above=0, below=1) / 2)
        solution = self._solution
        centres, path, start = forecasts.ahead(solution.system, self._spec, steps, data, history)
        try:
            roots = self.refit()._roots
        except InputError as error:
            roots = None
            warn(f"These intervals take the coefficients as known. {error}")
        unbiased = self.nobs / max(self.df_resid, 1)
        margin = reach * forecasts.standard_errors(solution, path, start, roots, unbiased).ravel()
        centre = centres.to_numpy().ravel()
        keys = pd.MultiIndex.from_product([centres.index, centres.columns.to_flat_index()])
        columns = {"forecast": centre, "lower": centre - margin, "upper": centre + margin}
        return pd.DataFrame(columns, keys)

    def predict(self, data: pd.DataFrame, *, missing: str | None = None) -> pd.DataFrame:
        """Forecast each period of a panel one step ahead, from the outcomes observed before it.

        Returns a column for each site. No site's outcome in the same period is used.

        With ``missing="em"``, the default after such a fit, every period but the first lags has a
        row: earlier gaps are inferred from what was known by then, and a missing regressor has
        its average effect. With "drop", a period needs its regressors and a complete past.
        """
        return forecasts.one_step(self._solution.system, self._spec, data, missing)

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
        weights, sites = self.weights.to_numpy(), self.weights.index
        rows, columns = np.nonzero((weights > 0) | np.diag(~weights.any(axis=1)))
        return Graph.from_arrays(sites[rows], sites[columns], weights[rows, columns])


def labelled(solution: Solution, spec: Specification, notes: Sequence[str] = ()) -> SpacetimeResult:
    fit, search, system, layout = solution.fit, solution.search, solution.system, spec.layout
    sites, lags = layout.sites, pd.RangeIndex(1, len(system.lags) + 1, name="lag")
    return SpacetimeResult(
        weights=pd.DataFrame(fit.weights, sites, sites, copy=True),
        phi=pd.DataFrame(fit.phi, sites, lags, copy=True),
        params=labels.params(solution, spec),
        variances=pd.Series(system.covariance.diagonal(), sites, name="variance", copy=True),
        factors=solution.problem.moments.model.factors,
        sigma2=fit.sigma2,
        log_likelihood=-solution.nll,
        objective=fit.objective + (solution.nll - fit.nll),
        penalty=search.penalty if search else spec.plan.given,
        path=pd.DataFrame(search.path) if search else None,
        spectral_radius=system.radius,
        certificate=fit.certificate,
        converged=fit.converged,
        start_objectives=np.array([start.fit.objective for start in solution.starts]),
        nobs=labels.nobs(solution, spec),
        n_dropped=layout.n_dropped,
        n_filled=layout.n_filled,
        outcome=layout.outcome_name,
        formula=layout.formula,
        df_resid=labels.df_resid(solution, spec),
        notes=tuple(notes),
        _solution=solution,
        _spec=spec,
    )
