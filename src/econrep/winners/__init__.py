"""Inference on the option that looked best (Andrews, Kitagawa and McCloskey).

The largest of several estimates is biased upwards, and its usual interval covers too rarely.
`best_arm` corrects both from the rows of an experiment, and `infer_winner` from estimates or a
regression. `infer_selected` does so for several arms, and `infer_winner_batch` for many samples.
"""

from econrep.winners.arms import best_arm
from econrep.winners.estimates import infer_selected, infer_winner, infer_winner_batch
from econrep.winners.plots import plot_selected, plot_winner
from econrep.winners.results import SelectedResult, WinnerBatch, WinnerResult

__all__ = [
    "SelectedResult",
    "WinnerBatch",
    "WinnerResult",
    "best_arm",
    "infer_selected",
    "infer_winner",
    "infer_winner_batch",
    "plot_selected",
    "plot_winner",
]
