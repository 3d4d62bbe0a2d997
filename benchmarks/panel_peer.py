"""Times pydcce in its own environment: JSON in on standard input, JSON out."""

import json
import statistics
import sys
import time

import pandas as pd
import pydcce

request = json.load(sys.stdin)
data = pd.DataFrame(request["data"])
lagged = data.assign(past=data.groupby("unit")["y"].shift())


def answer():
    if request["method"] == "CDTest":
        test = pydcce.CDTest(data, "unit", "year", "y")
        return test.test(cdw=False, pea=False, cdstar=False).cd
    if request["method"] == "DynamicCCE":
        model = pydcce.DynamicCCE(lagged, "y", ["past", "x"], "unit", "year", 3, ["y", "x"])
        return model.fit().coefficients["x"]
    model = getattr(pydcce, request["method"])(data, "y", ["x"], "unit", "year")
    return model.fit().coefficients["x"]


seconds = []
while sum(seconds) < 2:
    start = time.perf_counter()
    value = answer()
    seconds.append(time.perf_counter() - start)
print(json.dumps({"answer": float(value), "seconds": statistics.median(seconds)}))
