"""Shared by the unit tests, the doctests and the notebooks."""

import os

import matplotlib
import pytest

from econrep import datasets
from econrep.downloads import DatasetUnavailableError

matplotlib.use("agg")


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


def pytest_collection_modifyitems(items):
    cells = [item for item in items if item.path.name == "house_prices.ipynb"]
    try:
        if cells:
            datasets.house_prices()
            datasets.house_price_weights()
    except DatasetUnavailableError as error:
        if reason := _missing(error):
            for cell in cells:
                cell.add_marker(pytest.mark.skip(reason=reason))


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
