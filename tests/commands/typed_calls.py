# mypy: warn-unused-ignores
"""What a user's type checker sees. `make lint` checks this file against an installed copy.

An ignore that is not needed is an error, so each marked line must be rejected.
"""

from pathlib import Path
from typing import assert_type

import truesurv


def right_calls() -> None:
    result = truesurv.run("p.shp", Path("c.csv"), "weibull", "h.tif", suitable=[41, 42], seed=2)
    assert_type(result, truesurv.Result)
    assert_type(result.save("out"), Path)
    truesurv.run(plots="p.shp", captures="c.csv", kernel={2001: truesurv.kernel("cauchy:scale=9")})
    truesurv.residence("p.shp", "c.csv", truesurv.kernel("cauchy:scale=9", stay=0.1), crs=4326)
    truesurv.fit("c.csv", survival=["~age", "~time"], mle=True, c_hat="auto", fix={"p": 1})
    truesurv.design(survival=[0.5, 0.7], releases=50)


def wrong_calls() -> None:
    truesurv.run("p.shp", "c.csv", "weibull", sutable=[41])  # type: ignore[call-arg]
    truesurv.run("p.shp", "c.csv", "weibull", seed="two")  # type: ignore[arg-type]
    truesurv.check("c.csv", seed=1)  # type: ignore[call-arg]
    truesurv.surface("p.shp")  # type: ignore[call-arg]
    truesurv.kernel("cauchy:scale=9", sty=0.1)  # type: ignore[call-arg]
