"""Make the synthetic meadow: python sample_gis/meadow/generate.py [FOLDER]

Its young survive better where there is more food. Grazing and the edge have no effect.
"""

import sys
from pathlib import Path

import geopandas
import numpy as np
import rasterio
import shapely

from truesurv.validation.simulation.drivers import Wood

CRS, LEFT, BOTTOM = "EPSG:27700", 410_000, 150_000
MEAN_FOOD, FOOD_SD, EFFECT = 10.0, 2.5, 0.2  # g/m², g/m², and logits for each g/m²
FENCE = 400  # metres from the west side


def main(folder: Path) -> None:
    meadow, rng = Wood(), np.random.default_rng(1)
    patches, cells = meadow.raster(rng)
    food = (MEAN_FOOD + FOOD_SD * patches).round(1)
    captures = meadow.captures(lambda xy: EFFECT * (meadow.value_at(food, xy) - MEAN_FOOD), rng)
    captures[["x", "y"]] = np.floor(captures[["x", "y"]]) + [LEFT + 0.5, BOTTOM + 0.5]
    folder.mkdir(parents=True, exist_ok=True)
    captures.to_csv(folder / "captures.csv", index=False, lineterminator="\n")

    right, top = LEFT + meadow.side, BOTTOM + meadow.side
    plot = geopandas.GeoDataFrame(geometry=[shapely.box(LEFT, BOTTOM, right, top)], crs=CRS)
    plot.assign(name="meadow").to_file(folder / "plot.geojson")
    halves = shapely.box([LEFT, LEFT + FENCE], BOTTOM, [LEFT + FENCE, right], top)
    fields = geopandas.GeoDataFrame({"use": ["grazed", "rested"]}, geometry=halves, crs=CRS)
    fields.to_file(folder / "fields.geojson")
    placed = rasterio.Affine(cells.a, 0, LEFT, 0, cells.e, top)
    with rasterio.open(
        folder / "food.tif", "w", "GTiff", *food.shape, 1, CRS, placed, "float32"
    ) as file:
        file.write(food, 1)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
