"""Draw the manual's figures from the sample studies: python docs/site/figures.py

That of the real birds is drawn by tests/wytham_study.py.
"""

from pathlib import Path

from matplotlib.figure import Figure

import truesurv

ROOT = Path(__file__).parents[2]
SAMPLES, IMAGES = ROOT / "sample_gis", ROOT / "docs" / "images"


def draw(result: truesurv.Result, kind: str, name: str) -> None:
    figure = Figure(figsize=(7.5, 3.4), layout="constrained")
    result.plot(kind, figure.add_subplot())
    figure.savefig(IMAGES / f"{name}.png", dpi=110, bbox_inches="tight")


def main() -> None:
    woods = SAMPLES / "woods" / "woods.geojson", SAMPLES / "woods" / "captures.csv"
    draw(truesurv.inspect(*woods), "places", "woods")
    result = truesurv.run(*woods, within="everywhere", plot_occasions="years")
    draw(result, "moves", "moves")
    draw(result, "emigration", "emigration")


if __name__ == "__main__":
    main()
