"""Squares cut out of Wytham Woods: the table in docs/validation.md, and the README's figure.

    python tests/wytham_study.py FOLDER

The folder holds wood_derived.gpkg and captures.csv of the great tits (see docs/sources.md).
"""

import sys
from pathlib import Path

import geopandas
import pandas as pd
import shapely
from matplotlib.figure import Figure

import truesurv
from truesurv.messages import collect
from truesurv.report.figures.style import BLUE, GREY, dress, intervals, legend

QUICK = {"skip": "checks,sensitivity"}
FORMULAS = {"survival": "~age", "detection": "~(1|time)"}
SQUARES = [  # the south-west corner and the side, in metres
    (445_300, 207_900, 1000),
    (446_500, 206_900, 1000),
    (445_900, 207_300, 1200),
    (444_900, 207_600, 1200),
    (445_500, 208_400, 1000),
    (446_200, 206_900, 1400),
    (445_600, 207_000, 1400),
]


def read_tits(folder):
    wood = geopandas.read_file(folder / "wood_derived.gpkg")
    return wood, pd.read_csv(folder / "captures.csv", dtype={"id": str})


def cut_out(wood, captures, west, south, side):
    """The young's row for a square of the wood. `truth` is their apparent survival in all of it."""
    square = shapely.box(west, south, west + side, south + side)
    inside = shapely.contains_xy(square, captures["x"], captures["y"])
    found = truesurv.run(wood.clip(square), captures[inside], within=wood, **FORMULAS, **QUICK)
    occasion = captures[inside].groupby("id")["occasion"].min()
    followed = captures[captures["occasion"] >= captures["id"].map(occasion)]
    whole = truesurv.fit(followed, **FORMULAS).estimates
    truth = whole.query("parameter == 'phi' and age == 'juvenile'")["estimate"].item()
    return {**found.survival.iloc[0], "truth": truth}


def draw(table, path):
    figure = Figure(figsize=(7.5, 3.2), layout="constrained")
    ax, rows = figure.add_subplot(), table.sort_values("truth")
    x = range(1, len(rows) + 1)
    ax.plot(x, rows["truth"], "_", color="black", ms=26, mew=2, label="followed in the whole wood")
    intervals(ax, x, rows, color=BLUE, markersize=6, label="truesurv, from the square alone")
    ax.plot(x, rows["apparent"], "v", color=GREY, label="apparent, from the square alone")
    ax.set(ylim=(0, None), xlim=(0.5, len(rows) + 0.5))
    legend(ax, loc="upper left", bbox_to_anchor=(1, 1))
    dress(ax, "square cut out of Wytham Woods", "first-year survival of great tits")
    figure.savefig(path, dpi=110, bbox_inches="tight")


if __name__ == "__main__":
    tits = read_tits(Path(sys.argv[1]))
    with collect(forward=False):
        table = pd.DataFrame(cut_out(*tits, *square) for square in SQUARES).set_axis(SQUARES)
    print(table[["truth", "apparent", "estimate", "lower", "upper"]].round(3))
    draw(table, Path(__file__).parents[1] / "docs" / "images" / "wytham.png")
