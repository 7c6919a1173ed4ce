"""Make the synthetic stream study in this folder: python sample_gis/stream/generate.py"""

from pathlib import Path

import geopandas
import numpy as np
import shapely
from shapely.ops import substring

import truesurv

HERE = Path(__file__).parent
CRS, FORK = "EPSG:32633", np.array([452_000.0, 5_411_000.0])


def winding(bearing: float, length: float) -> shapely.LineString:
    """From the fork outward."""
    along = np.arange(0, length + 1, 15.0)
    heading = np.radians(bearing) + 0.7 * np.sin(along / 45) + 0.3 * np.sin(along / 170)
    steps = 15 * np.column_stack([np.sin(heading), np.cos(heading)])[:-1]
    return shapely.LineString((FORK + np.vstack([[0, 0], steps.cumsum(axis=0)])).round(1))


def main() -> None:
    main_stem, north, west = winding(120, 1500), winding(340, 1200), winding(265, 900)
    water = {"Main": main_stem, "North": north.reverse(), "West": west.reverse()}
    searched = [substring(main_stem, 0, 240), *(substring(arm, 150, 0) for arm in (north, west))]
    for name, lines in (("river", list(water.values())), ("reaches", searched)):
        layer = geopandas.GeoDataFrame({"name": list(water)}, geometry=lines, crs=CRS)
        layer.to_file(HERE / f"{name}.geojson", COORDINATE_PRECISION=2)
    study = truesurv.simulate(
        HERE / "reaches.geojson",
        "exponential:mean=70,downstream=0.65",
        within=HERE / "river.geojson",
        adult_kernel="exponential:mean=70,downstream=0.65",
        first_occasion=2019,
        juveniles=0,
        adults=120,
        adult_survival=0.6,
        detection=0.6,
    )
    captures = study.captures[["id", "occasion", "x", "y"]].round(1)
    captures.to_csv(HERE / "captures.csv", index=False, lineterminator="\n")


if __name__ == "__main__":
    main()
