"""sensitivity.csv, where adults have a kernel of their own."""

import pytest
import shapely

import truesurv

PLOT = shapely.box(0, 0, 800, 800)
YOUNG, ADULTS = "lognormal:median=200,sigma=1", "gaussian:sigma=60"


@pytest.mark.slow
def test_the_adults_rows_agree_with_a_new_run_under_that_kernel():
    captures = truesurv.simulate(PLOT, YOUNG, adult_kernel=ADULTS, adults=400).captures
    model = {"survival": "~age", "detection": "~1", "within": "everywhere"}
    table = truesurv.run(
        PLOT, captures, YOUNG, adult_kernel=ADULTS, **model, skip="checks"
    ).sensitivity
    assert dict(table[["age", "kernel"]].to_numpy()) == {
        "juvenile": "kernel",
        "adult": "adult kernel",
    }
    adults = table.query("age == 'adult' and family == 'as given'").set_index("factor")["estimate"]
    wider = truesurv.run(
        PLOT, captures, YOUNG, adult_kernel="gaussian:sigma=120", **model, skip="checks,sensitivity"
    )
    assert adults[2] == pytest.approx(wider.survival["estimate"][1], abs=0.01)
    assert adults[2] > adults[1] + 0.02
