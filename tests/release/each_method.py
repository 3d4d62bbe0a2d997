"""Run every docstring's example against whatever libraries are installed, with no test runner."""

import doctest
import pkgutil
import sys
import warnings
from importlib import import_module

import matplotlib

import econrep

PARTS = ("filtering", "panel", "winners", "clusters", "spacetime", "files", "datasets", "stored")

if __name__ == "__main__":
    matplotlib.use("agg")
    warnings.simplefilter("ignore", econrep.EconrepWarning)
    warnings.filterwarnings("error", category=DeprecationWarning, module=r"econrep\.")
    names = [module.name for module in pkgutil.walk_packages(econrep.__path__, "econrep.")]
    flags = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
    passed = True
    for part in PARTS:
        modules = [import_module(name) for name in names if name.split(".")[1] == part]
        results = [doctest.testmod(module, optionflags=flags) for module in modules]
        failed, attempted = map(sum, zip(*results, strict=True))
        print(f"{part}: {attempted - failed} of {attempted} examples ran as documented")
        passed = passed and failed == 0 < attempted
    sys.exit(not passed)
