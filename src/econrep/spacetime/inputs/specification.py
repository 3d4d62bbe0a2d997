"""What is to be fitted: a panel that has passed every check, with its plan."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from econrep.core.errors import InputError
from econrep.spacetime.inputs import guards
from econrep.spacetime.inputs.panel import Layout
from econrep.spacetime.numerics.covariance import ErrorModel
from econrep.spacetime.numerics.sample import Readings
from econrep.spacetime.numerics.selection import Plan
from econrep.spacetime.numerics.site_terms import SiteTerms


@dataclass(frozen=True, eq=False)
class Specification:
    """`sample` keeps its gaps and every regressor. A fit to moments has none."""

    layout: Layout
    plan: Plan
    site_terms: SiteTerms
    sample: Readings | None = None
    period_effects: bool = False

    @cached_property
    def separated(self) -> Readings:
        """The sample as it is fitted, with the site terms taken out of the regressors."""
        assert self.sample is not None
        return self.site_terms.separate(self.sample)


def specify(
    sample: Readings, layout: Layout, plan: Plan, needs_site_variances: bool = False
) -> Specification:
    guards.check_length(len(sample.times), layout, sample.lags, plan.choice == "cv")
    guards.check_outcome(sample, layout)
    if period_effects := guards.check_design(sample, layout):
        # Period effects can fit one site exactly, whose own variance would then fall to zero.
        if needs_site_variances or plan.errors.factors not in (0, "auto"):
            raise InputError("With period effects, leave out variances='site' and factors.")
        plan = replace(plan, errors=ErrorModel())

    # The paper's model keeps site terms as regressors, and so does a penalty on them.
    site_terms = SiteTerms.none(len(layout.sites))
    if (sample.has_gaps or not plan.errors.plain) and not plan.given.regressors:
        site_terms = SiteTerms.find(sample.x[sample.times])
    spec = Specification(layout, plan, site_terms, sample, period_effects)
    guards.check_error_model(spec.separated, plan.errors)
    if sample.has_gaps:
        guards.check_gaps(spec.separated)
    return spec


def specify_part(spec: Specification, times: np.ndarray) -> Specification:
    """The same model on some consecutive `times`, less any regressor that is redundant there."""
    assert spec.sample is not None
    part = spec.sample.between(times[0], times[-1])
    x = part.x[part.times]
    kept = _independent_columns(x[~np.isnan(x).any(axis=2)])
    terms = [spec.layout.terms[j] for j in kept]
    return specify(
        replace(part, x=part.x[:, :, kept]), replace(spec.layout, terms=terms), spec.plan
    )


def _independent_columns(x: np.ndarray) -> np.ndarray:
    """Such as all but the dummies for years that the rows do not cover."""
    from scipy.linalg import qr

    if not x.size:
        return np.arange(x.shape[1])
    sizes = np.linalg.norm(x, axis=0)
    triangle, order = qr(x / np.where(sizes > 0, sizes, 1), mode="r", pivoting=True)
    return np.sort(order[: (np.abs(triangle.diagonal()) > 1e-8).sum()])
