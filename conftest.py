"""Shared by the unit tests, the doctests and the notebooks."""

import os

import matplotlib
import pytest

from econrep import datasets
from econrep.downloads import DatasetUnavailableError

matplotlib.use("agg")
os.environ["ECONREP_QUIET"] = "1"  # a notebook's outputs must not depend on the compile cache


def _missing(error):
    """A missing data set is a skip, unless a mirror is set or the book is about to be published."""
    required = os.environ.get("ECONREP_MIRROR") or os.environ.get("ECONREP_REQUIRE_DOWNLOADS")
    return None if required else f"needs a download. {error}"


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup(item):
    return (yield from _skip_if_unavailable())


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    return (yield from _skip_if_unavailable())


def _skip_if_unavailable():
    try:
        return (yield)
    except DatasetUnavailableError as error:
        if reason := _missing(error):
            pytest.skip(reason)
        raise


@pytest.hookimpl(specname="pytest_runtest_setup")
def pytest_skip_cells_without_their_download(item):
    """Such a cell prints how to get the house prices, and not its stored output."""
    if "needs-download" in getattr(item, "cell", {}).get("metadata", {}).get("tags", ()):
        datasets.house_prices()


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
