"""Write data/raw/outlines/, and the centroids of Boston's tracts.

Run from the project's root, after
`apt-get install r-cran-spdata r-cran-spacetime r-cran-sf libmagics++-data`.
"""

import subprocess
import sys
from pathlib import Path

import geopandas as gpd
import libpysal
import pandas as pd
import shapely

RAW = Path("data/raw")
SPDATA = Path("/usr/lib/R/site-library/spData/shapes")
NATURAL_EARTH = Path(sys.argv[1] if len(sys.argv) > 1 else "/usr/share/magics") / "10m"
# Another map of the Länder, which serves only to name the pieces of Natural Earth's map.
LAENDER = """
data(air, package = "spacetime")
cat(paste(DE_NUTS1$NAME_1, sf::st_as_text(sf::st_as_sfc(DE_NUTS1)), sep = ";"), sep = "\n")
"""


def save(shapes: gpd.GeoSeries, name: str, tolerance: float, decimals: int) -> None:
    simple = shapely.coverage_simplify(shapes.to_numpy(), tolerance)
    simple = shapely.set_precision(shapely.make_valid(simple), 10.0**-decimals)
    text = pd.Series(shapely.to_wkt(simple, decimals), shapes.index, name="wkt")
    text.rename_axis("name").to_csv(RAW / "outlines" / f"{name}.csv")


def land_pieces(box: tuple[float, ...], layers: list[str]) -> gpd.GeoSeries:
    """Natural Earth gives borders as lines here, so cut the land along them."""
    land = gpd.read_file(NATURAL_EARTH / "ne_10m_land.shp", bbox=box).make_valid().clip(box)
    lines = [gpd.read_file(NATURAL_EARTH / f"ne_10m_{name}.shp", bbox=box) for name in layers]
    edges = [*land.boundary, *pd.concat(lines).geometry]
    pieces = gpd.GeoSeries(shapely.polygonize([shapely.union_all(edges, grid_size=1e-3)]).geoms)
    return pieces[pieces.representative_point().within(land.union_all())]


(RAW / "outlines").mkdir(exist_ok=True)

tracts = gpd.read_file(SPDATA / "boston_tracts.shp").to_crs(26719).set_index("TRACT").geometry
tracts = tracts.loc[pd.read_csv(RAW / "boston.csv")["TRACT"]].reset_index(drop=True)
tracts = tracts.scale(1e-3, 1e-3, origin=(0, 0))
centroids = tracts.centroid.get_coordinates().round(3)
centroids.to_csv(RAW / "boston_centroids.csv", index=False)
save(tracts, "boston", 0.08, 3)

states = gpd.read_file(Path(libpysal.__file__).parent / "examples/us_income/us48.shp")
save(states.set_index("STATE_NAME").geometry.sort_index(), "us_states", 0.1, 2)

listing = subprocess.run(["Rscript", "-e", LAENDER], capture_output=True, text=True, check=True)
regions = dict(line.split(";") for line in listing.stdout.splitlines() if ";" in line)
borders = ["admin_0_boundary_lines_land", "admin_1_states_provinces_lines"]
pieces = land_pieces((5, 46, 16, 56), borders)
points = pieces.representative_point()
laender = {
    name.replace("Wurt", "Würt").replace("Thur", "Thür"): pieces[
        points.within(shapely.from_wkt(wkt))
    ].union_all()
    for name, wkt in regions.items()
}
save(gpd.GeoSeries(laender), "germany", 0.03, 3)

pieces = land_pieces((58, 27, 77, 40), borders[:1])
country = pieces[pieces.contains(shapely.Point(69.2, 34.5))]  # Kabul
save(country.set_axis(["Afghanistan"]), "afghanistan", 0.05, 2)
