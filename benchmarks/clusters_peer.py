"""Times scpc-python in its own environment: JSON in on standard input, JSON out."""

import json
import statistics
import sys
import time

import pandas as pd
import statsmodels.formula.api as smf
from scpc import scpc

request = json.load(sys.stdin)
data = pd.DataFrame(request["data"])

seconds = []
while sum(seconds) < 2:
    start = time.perf_counter()
    fit = smf.ols(request["formula"], data).fit()
    result = scpc(fit, data, coords_euclidean=["east", "north"], ncoef=2)
    seconds.append(time.perf_counter() - start)
print(json.dumps({"answer": float(result.scpcstats[1, 0]), "seconds": statistics.median(seconds)}))
