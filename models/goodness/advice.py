"""What to do when a test of fit rejects."""

import pandas as pd

from .components import MULTISTATE_TESTS, TESTS

_WITH_STATES = {
    "3G.Sm": "whether and when an animal is seen again depends on its past, so animals in one "
    "state may differ in survival, detection or movement. Try groups or covariates in the "
    "formulas.",
    "WBWA": "where an animal goes next depends on where it was before. That suggests memory, such "
    "as returns to a former site, or animals that differ in how they move. Try groups or "
    "covariates in --transition. No model here has memory, so otherwise read the moves as averages "
    "and widen the intervals with `fit --mle --c-hat auto`.",
    "M.ITEC": "animals caught on one occasion differ from those missed in being caught on the "
    "next. That suggests a response to trapping, absences from all the sites, or animals that "
    "differ in detection. Try groups or covariates in --detection. The multistate model has no "
    "term for the first two, so survival may be biased, and `fit --mle --c-hat auto` only widens "
    "its interval.",
    "M.LTEC": "being caught on one occasion changes when and where an animal is caught two or more "
    "occasions later. That suggests long absences, or animals that differ in detection. Try groups "
    "or covariates in --detection, or else `fit --mle --c-hat auto`.",
}


def rejection(test: pd.Series) -> str:
    """The opening of a sentence about a row of the tests, whose name is its label."""
    p = test["p"]
    return f"Test {test.name} rejects ({'P < 0.001' if p < 0.001 else f'P = {p:.3f}'}):"


def advice(tests: pd.DataFrame, occasions: int, level: float = 0.05) -> list[str]:
    """What each rejection, over all groups, suggests (Schaub et al. 2004; Pradel 1993)."""
    rows = tests[tests["group"] == ""].set_index("test")
    counted = MULTISTATE_TESTS if "WBWA" in rows.index else TESTS
    rejected = {test for test in (*counted, "overall") if rows["p"][test] < level}
    lines = []
    opening = {test: rejection(rows.loc[test]) for test in rejected}

    if "2.Ct" in rejected:
        more = rows["signed"]["2.Ct"] < 0
        model = "temporary-emigration" if occasions >= 5 else "trap-response"
        lines.append(
            f"{opening['2.Ct']} animals caught on one occasion were {'more' if more else 'less'} "
            f"likely than those missed to be caught on the next. That suggests Markovian temporary "
            f"emigration ({'absences that last' if more else 'such as skipped breeding'}), or "
            f"trap-{'happiness' if more else 'shyness'}. Use --model robust if each occasion has "
            f"secondary sessions. Otherwise try --model {model}"
            + (", or trap-response if the traps are the likelier cause." if occasions >= 5 else
               "; the temporary-emigration model needs five occasions.")
        )  # fmt: skip
    for test in rejected & {"3.Sr", "3G.Sr"}:
        lines.append(
            f"{opening[test]} newly marked animals were seen again "
            + ("less often than others. That suggests transients, young animals or a cost of "
               "marking, which bias survival down" if rows["signed"][test] > 0 else
               "more often than others, which may mean senescence or lost marks")
            + ". Add newly_marked to --survival, and age if young animals are not yet modelled."
        )  # fmt: skip
    for test in ("2.Cl", "3.Sm"):
        if test in rejected:
            lines.append(
                f"{opening[test]} the time until recapture depends on an animal's past, so animals "
                f"may differ in detection. Try groups or covariates in --detection."
            )
    lines += [f"{opening[test]} {text}" for test, text in _WITH_STATES.items() if test in rejected]
    if "overall" in rejected and not lines:
        lines.append(
            f"The overall test rejects (c-hat = {rows['c_hat']['overall']:.2f}) and no one "
            f"component explains it. Allow for overdispersion with `fit --mle --c-hat auto`."
        )
    return lines
