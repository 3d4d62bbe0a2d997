"""Inference on the option that looked best (Andrews, Kitagawa and McCloskey).

The largest of several estimates is biased upwards, and its usual interval covers too rarely.
`best_arm` corrects both from the rows of an experiment, `infer_winner` from estimates and their
covariance, and `infer_winner_batch` for many simulated samples at once.
"""

from econrep.winners.arms import best_arm
from econrep.winners.inference import infer_winner, infer_winner_batch
from econrep.winners.plots import plot_winner
from econrep.winners.results import WinnerBatch, WinnerResult

__all__ = [
    "WinnerBatch",
    "WinnerResult",
    "best_arm",
    "infer_winner",
    "infer_winner_batch",
    "plot_winner",
]
