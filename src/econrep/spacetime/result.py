"""What a fit returns: labelled estimates, standard errors, forecasts and the network."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.errors import InputError
from econrep.core.results import Result, Summary, Tabulable
from econrep.spacetime.forecasts import Forecaster
from econrep.spacetime.problem import Penalty
from econrep.spacetime.refit import FittedData, SpacetimeRefit, coefficient_count, refit
from econrep.spacetime.selection import ChosenModel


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
    _estimate: ChosenModel
    _source: FittedData
    _forecaster: Forecaster

    @property
    def n_links(self) -> int:
        """The number of positive weights."""
        return int(np.count_nonzero(self._estimate.final.fit.weights))

    @property
    def spread(self) -> float:
        """The worst start's objective minus the best's. Well above zero, there are local optima."""
        return float(np.ptp(self.start_objectives))

    @property
    def resid(self) -> pd.Series | None:
        """The errors ε by site and time, given the other sites' current outcomes.

        With EM they are conditional means. A fit to moments has none.
        """
        return self._source.resid(self._estimate.final)

    @property
    def fittedvalues(self) -> pd.Series | None:
        """The outcome less `resid`. Unlike `predict`, these use the other sites' outcomes."""
        sample, resid = self._source.sample, self.resid
        if sample is None or resid is None:
            return None
        return self._source.by_cell(sample.y[sample.times], "fitted") - resid.to_numpy()

    def from_each_start(self) -> list["SpacetimeResult"]:
        """Return the fits behind `start_objectives`, to see which conclusions they share."""
        first, starts = self._estimate.first, self._estimate.starts
        penalty = Penalty() if self.path is not None and "bic" in self.path else self.penalty
        solutions = (replace(first, fit=fit, nll=fit.nll, search=None) for fit in starts)
        return [
            labelled(ChosenModel(one, first, starts), self._source, penalty) for one in solutions
        ]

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
        return refit(self._estimate.final, self._source, tuple(self.notes))

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance matrix of β in the `refit`."""
        return self.refit()._covariance(len(self.params))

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
        n, moments = len(self.weights), self._estimate.final.problem.moments
        facts: dict[str, Any] = {
            **self._source.layout.key_facts,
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
        filled = "Cells filled by EM" if self._estimate.final.gaps else "Cells interpolated"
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
        return self._forecaster.ahead(steps, data, history)

    def forecast_interval(
        self,
        steps: int | None = None,
        data: pd.DataFrame | None = None,
        *,
        history: pd.DataFrame | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Return `forecast` with normal intervals of level 1 - `alpha`, by period and site.

        They allow for the errors to come and for missing last readings, and take the coefficients
        as known. The columns are ``forecast``, ``lower`` and ``upper``.

        Examples
        --------
        >>> from econrep.spacetime import simulate_panel, spacetime_lasso
        >>> panel = simulate_panel([[0, 0.4], [0, 0]], phi=0.3, params=[], periods=500)
        >>> spacetime_lasso("y ~ 1", panel, "site", "t").forecast_interval(3).shape
        (6, 3)
        """
        return self._forecaster.interval(steps, data, history, alpha)

    def predict(self, data: pd.DataFrame, *, missing: str | None = None) -> pd.DataFrame:
        """Forecast each period of a panel one step ahead, from the outcomes observed before it.

        Returns a column for each site. No site's outcome in the same period is used.

        With ``missing="em"``, the default after such a fit, every period but the first lags has a
        row: earlier gaps are inferred from what was known by then, and a missing regressor has
        its average effect. With "drop", a period needs its regressors and a complete past.
        """
        return self._forecaster.one_step(data, missing)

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


def labelled(
    estimate: ChosenModel, source: FittedData, penalty: Penalty, notes: Sequence[str] = ()
) -> SpacetimeResult:
    """`penalty` stands if the estimate did not search for one."""
    solution, layout = estimate.final, source.layout
    fit, search, system, sites = solution.fit, solution.search, solution.system, layout.sites
    lags, nobs = pd.RangeIndex(1, len(system.lags) + 1, name="lag"), source.nobs(solution)
    return SpacetimeResult(
        weights=pd.DataFrame(fit.weights, sites, sites, copy=True),
        phi=pd.DataFrame(fit.phi, sites, lags, copy=True),
        params=source.params(solution),
        variances=pd.Series(system.covariance.diagonal(), sites, name="variance", copy=True),
        factors=solution.problem.moments.model.factors,
        sigma2=fit.sigma2,
        log_likelihood=-solution.nll,
        objective=fit.objective + (solution.nll - fit.nll),
        penalty=search.penalty if search else penalty,
        path=pd.DataFrame(search.path) if search else None,
        spectral_radius=system.radius,
        certificate=fit.certificate,
        converged=fit.converged,
        start_objectives=np.array([start.objective for start in estimate.starts]),
        nobs=nobs,
        n_dropped=layout.n_dropped,
        n_filled=layout.n_filled,
        outcome=layout.outcome_name,
        formula=layout.formula,
        df_resid=nobs - coefficient_count(solution),
        notes=tuple(notes),
        _estimate=estimate,
        _source=source,
        _forecaster=Forecaster(system, layout, source.sample, source.levels),
    )
