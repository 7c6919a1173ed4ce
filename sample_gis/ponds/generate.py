"""Make the synthetic pond study in this folder: python sample_gis/ponds/generate.py"""

from pathlib import Path

import numpy as np
import pandas as pd

import truesurv

HERE = Path(__file__).parent
KERNEL = "exponential:mean=250,stay=0.55"


def main() -> None:
    rng = np.random.default_rng(1)
    cells = np.indices((4, 4)).reshape(2, -1).T
    x, y = (180 * cells + rng.uniform(-60, 60, cells.shape) + 500).round().astype(int).T
    ponds = pd.DataFrame({"site": list("ABCDEFGHIJKLMNOP"), "x": x, "y": y})
    searched = ponds.iloc[np.sort(rng.choice(len(ponds), 9, replace=False))]
    ponds.to_csv(HERE / "all_ponds.csv", index=False, lineterminator="\n")
    searched.to_csv(HERE / "ponds.csv", index=False, lineterminator="\n")
    study = truesurv.simulate(
        searched,
        KERNEL,
        within=ponds,
        adult_kernel=KERNEL,
        first_occasion=2019,
        juveniles=0,
        adults=120,
        adult_survival=0.6,
        detection=0.6,
    )
    captures = study.captures[["id", "occasion", "site"]]
    captures.to_csv(HERE / "captures.csv", index=False, lineterminator="\n")


if __name__ == "__main__":
    main()
