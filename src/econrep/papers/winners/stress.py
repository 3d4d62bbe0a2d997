"""The interval that the summary says to report, beside the conventional interval and shrinkage."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from econrep.papers.winners.worlds import WORLDS, draw
from econrep.replication.stress import Answer, Method, Sample, StressTest, interval
from econrep.winners import WinnerResult, best_arm, infer_winner

_Z = ndtri(0.975)


def analyse(sample: Sample) -> WinnerResult:
    """The default call for what the user has: rows, counts, a table of estimates or a fit."""
    data, given = sample.data, sample.given
    smallest, reference = given["smallest"], given["reference"]
    if given["door"] == "table":
        arms = data.groupby("arm")["y"]
        return infer_winner(arms.mean(), std_errors=arms.sem(), smallest=smallest)
    if given["door"] == "fit":
        return infer_winner(_regression(sample), terms="arm", smallest=smallest)
    trials = "trials" if "trials" in data else None
    return best_arm(
        data, "y", "arm", reference, smallest=smallest, trials=trials, cluster=_cluster(sample)
    )


def _regression(sample: Sample) -> Any:
    import statsmodels.formula.api as smf

    reference = sample.given["reference"]
    arms = "0 + C(arm)" if reference is None else f"C(arm, Treatment({reference}))"
    model = smf.ols(f"y ~ {arms}", sample.data)
    if cluster := _cluster(sample):
        return model.fit(cov_type="cluster", cov_kwds={"groups": sample.data[cluster]})
    return model.fit(cov_type="nonrobust" if "noisy" in sample.given else "HC1")


def _cluster(sample: Sample) -> str | None:
    return "cluster" if sample.given["clusters"] and "undeclared" not in sample.given else None


def reported(result: WinnerResult, sample: Sample) -> Answer:
    """The interval that the summary's first sentence names, and the estimate beside it, if any."""
    summary = result.summary()
    method = "projection" if "projection interval" in summary.answer else "hybrid"
    table = result.tidy()
    estimate, lower, upper = table.loc[method]
    is_blank = summary.table is None or summary.table.loc[method, "estimate"] == ""
    # A blank estimate leaves the reader with the raw one.
    shown = table.loc["conventional", "estimate"] if is_blank else estimate
    return {**_scored((result.winner, shown, lower, upper), sample), "blank": is_blank}


def hybrid(result: WinnerResult, sample: Sample) -> Answer:
    return _scored((result.winner, *result.tidy().loc["hybrid"]), sample)


def _scored(found: tuple, sample: Sample) -> Answer:
    winner, estimate, lower, upper = found
    truth = sample.truth[int(winner)]
    return interval(lower, upper, truth, absolute_error=abs(estimate - truth))


def _moments(sample: Sample) -> pd.DataFrame:
    """Each arm's mean and its usual variance, cluster-robust if clusters are declared."""
    data = sample.data
    if "trials" in data:
        totals = data.groupby("arm").sum()
        rates = totals["y"] / totals["trials"]
        return pd.DataFrame({"mean": rates, "variance": rates * (1 - rates) / totals["trials"]})
    if cluster := _cluster(sample):
        data = data.groupby(["arm", cluster], as_index=False).mean()
    arms = data.groupby("arm")["y"]
    return pd.DataFrame({"mean": arms.mean(), "variance": arms.sem() ** 2}).dropna()


def conventional(moments: pd.DataFrame, sample: Sample) -> Answer:
    arms = moments[moments.index != sample.given["reference"]]
    return _normal_answer(arms["mean"], arms["variance"], moments, sample)


def shrinkage(moments: pd.DataFrame, sample: Sample) -> Answer:
    """Empirical Bayes with a normal prior, allowing for that prior's being estimated.

    The formulas are Morris's (1983) for a pooled variance. Three arms get no shrinkage.
    """
    arms = moments[moments.index != sample.given["reference"]]
    means, count, noise = arms["mean"], len(arms), arms["variance"].mean()
    gaps, noise_share = means - means.mean(), min(1.0, noise / means.var())
    pull = (count - 3) / (count - 1) * noise_share
    variances = noise * (1 - pull * (count - 1) / count)
    variances += 2 * (count - 3) * (noise_share * gaps / (count - 1)) ** 2
    return _normal_answer(means - pull * gaps, variances, moments, sample)


def _normal_answer(
    estimates: pd.Series, variances: pd.Series, moments: pd.DataFrame, sample: Sample
) -> Answer:
    winner = estimates.idxmin() if sample.given["smallest"] else estimates.idxmax()
    estimate, variance = estimates[winner], variances[winner]
    if (reference := sample.given["reference"]) is not None:
        estimate -= moments.loc[reference, "mean"]
        variance += moments.loc[reference, "variance"]
    margin = _Z * np.sqrt(variance)
    return _scored((winner, estimate, estimate - margin, estimate + margin), sample)


STRESS = StressTest(
    "winners",
    WORLDS,
    [
        # That warning is about the hybrid, and is why the summary names projection instead.
        Method("interval to report", analyse, reported, ignores=("near-tie",)),
        Method("hybrid", analyse, hybrid),
        Method("conventional", _moments, conventional, rival=True),
        Method("shrinkage", _moments, shrinkage, rival=True),
    ],
    draw,
)
