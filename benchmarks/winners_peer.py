"""Time multiple-inference on one ranked arm. It needs SciPy 1.14, so it runs apart."""

import json
import statistics
import sys
import time

import numpy as np
from multiple_inference.rank_condition import RankCondition

ALPHA, BETA = 0.05, 0.005


def infer(estimates, rank):
    model = RankCondition(estimates, np.eye(len(estimates)))
    arm, answer = int(np.argsort(-estimates)[rank - 1]), []
    for beta in (0, BETA):
        tail = (ALPHA - beta) / (1 - beta) / 2
        distribution = model.get_marginal_distribution(arm, beta=beta)
        answer.append(distribution.ppf([0.5, tail, 1 - tail]).tolist())
    return answer


if __name__ == "__main__":
    inputs, seconds = json.load(sys.stdin), []
    for _ in range(4):
        start = time.perf_counter()
        answer = infer(np.array(inputs["estimates"]), inputs["rank"])
        seconds.append(time.perf_counter() - start)
    print(json.dumps({"answer": answer, "seconds": statistics.median(seconds[1:])}))
