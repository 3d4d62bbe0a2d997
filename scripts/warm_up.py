"""Compile the kernels and fetch the downloads, so that a later first call waits for neither."""

import warnings

from econrep import EconrepWarning, InputError, clusters, datasets, filtering, spacetime

DOWNLOADS = (
    datasets.house_prices,
    datasets.house_price_weights,
    datasets.karlan_list,
    datasets.afghan_districts,
    datasets.afghan_elections,
)


def compile_kernels() -> None:
    tracts, weights = datasets.boston(), datasets.boston_weights()
    for fit in (filtering.mi_lasso, filtering.cv_lasso, filtering.stepwise_z):
        fit("CMEDV ~ RM", tracts, weights)
    for approximate in (False, True):
        clusters.learned_clusters(
            "CMEDV ~ RM", tracts, "RM", ["x", "y"], draws=1000, approximate=approximate
        )
    sites = spacetime.simulate_panel([[0, 0, 0], [0.5, 0, 0], [0, 0.4, 0]], 0.3, [2.0], 200)
    spacetime.spacetime_lasso("y ~ x1", sites.drop([40, 400]), "site", "t", missing="em")


def fetch_downloads() -> None:
    for load in DOWNLOADS:
        try:
            load()
        except InputError as error:
            print(f"{load.__name__} is not available. {error}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", EconrepWarning)
    fetch_downloads()
    compile_kernels()
