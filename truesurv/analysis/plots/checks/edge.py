"""Do releases near the edge come back as much less often as the model says?"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from truesurv.analysis.plots.grounds.returns import FEWEST_RETURNS, Returns
from truesurv.analysis.plots.kernels.plan import ADULT
from truesurv.analysis.plots.movement.refits import Refits
from truesurv.analysis.verdicts import DOUBTFUL, LEVEL, OK, UNTESTABLE, Breach, Verdict, judged
from truesurv.arrays import FloatArray
from truesurv.models.inference.criteria import Z95
from truesurv.options.shared import EDGE_DISTANCE
from truesurv.results.names import EDGE_OR_EMIGRATION
from truesurv.spatial.ground.bounds import EVERYWHERE, PLOTS, Bounds

_LEAST_SPREAD = 0.01  # sd of log r on open ground, among the releases
_LEAST_R = 1e-3
_PARTS = 5  # of the releases, in the figure


@dataclass(frozen=True, eq=False)
class _Pattern:
    """One role's returns, and each release's r: in the fit, and on open ground with no habitat."""

    role: str
    returns: Returns
    fitted: FloatArray
    if_open: FloatArray

    def test(self) -> tuple[float, float]:
        """Returns go as fitted · if_open^b. Gives the signed root of F for b = 0, and its P value.

        At a coast that was taken for open ground b is −1, and the other way round it is +1.
        """
        slope, tilted = self.returns.regression(self.fitted, np.log(self.if_open)[:, None])
        gain = self.returns.log_likelihood(tilted / tilted.max()) - self.returns.log_likelihood(
            self.fitted
        )
        ratio = max(2 * float(gain), 0.0)
        p = special.fdtrc(1, self.returns.freedom, ratio)
        return float(np.sign(slope[0]) * np.sqrt(ratio)), float(p)

    def by_fifths(self) -> pd.DataFrame:
        returns, r = self.returns, self.if_open
        part = np.searchsorted(np.quantile(r, np.arange(1, _PARTS) / _PARTS), r)
        part = np.unique(part, return_inverse=True)[1]
        releases = np.bincount(part, returns.count)

        def mean(values: FloatArray) -> FloatArray:
            return np.bincount(part, values) / releases

        seen = mean(returns.back)
        error = Z95 * np.sqrt(max(returns.c_hat, 1) * seen * (1 - seen) / releases)
        columns = {
            "r_open": mean(returns.count * r),
            "releases": releases,
            "returned": seen,
            "lower": np.maximum(seen - error, 0),
            "upper": np.minimum(seen + error, 1),
            "expected": mean(returns.expected(self.fitted)),
            "if_open": mean(returns.expected(r)),
            "if_closed": mean(returns.expected(np.ones(len(r)))),
        }
        return pd.DataFrame({"kernel": self.role, **columns})


def _patterns(refits: Refits) -> list[_Pattern]:
    """Of each role that has enough returns, and whose r differs from place to place."""
    part, found = refits.part, []
    for role, returns in refits.returns.items():
        if returns and returns.back.sum() >= FEWEST_RETURNS:
            both = part.residence.by_fragment, refits.if_open
            fitted, r = (np.maximum(values[returns.fragment], _LEAST_R) for values in both)
            if np.log(r).std() > _LEAST_SPREAD:
                found.append(_Pattern(role, returns, fitted, r))
    return found


def returns_by_residence(refits: Refits) -> pd.DataFrame:
    """edge.csv: the share that came back, by fifths of r on open ground."""
    tables = [pattern.by_fifths() for pattern in _patterns(refits)]
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def looks_open(refits: Refits) -> bool:
    """For a fit in open country: whether all the returns agree with it, and not with an island."""

    def agrees(pattern: _Pattern) -> bool:
        as_an_island = replace(pattern, fitted=np.ones(len(pattern.fitted)))
        score, p = as_an_island.test()
        return score > 0 and p < LEVEL <= pattern.test()[1]

    patterns = _patterns(refits)
    return bool(patterns) and all(map(agrees, patterns))


def edge_is_as_modelled(refits: Refits, averaged: bool, no_more_leave: bool) -> Verdict:
    """The statistic is negative where returns fall less toward the edge than the model says.

    If the recruits show that `no_more_leave` than the model says, a steeper fall of the young's
    returns must be a fall in their survival, and the mean survival is still right.
    """
    name, study, patterns = "edge", refits.study, _patterns(refits)
    if refits.fitting.structure.uses("survival", EDGE_DISTANCE):
        if study.terrain.bounds is None:
            return Verdict(name, DOUBTFUL, EDGE_OR_EMIGRATION)
        detail = (
            f"Survival may differ with {EDGE_DISTANCE}, so the returns from near the edge cannot "
            "also test the landscape. That effect is only as right as --within and the kernel."
        )
        return Verdict(name, UNTESTABLE, detail)
    if not patterns:
        detail = f"It takes {FEWEST_RETURNS} recaptures of animals that may have left the plots."
        return Verdict(name, UNTESTABLE, detail)
    tests = [pattern.test() for pattern in patterns]
    worst = int(np.argmin([p for _, p in tests]))
    statistic, p = tests[worst][0], min(tests[worst][1] * len(tests), 1.0)
    edge, middle = (row for _, row in patterns[worst].by_fifths().iloc[[0, -1]].iterrows())
    released = "adults released" if patterns[worst].role == ADULT else "animals released"
    seen = (
        f"Of the {released} nearest the edge {edge['returned']:.1%} were recaptured, and of those "
        f"nearest the centre {middle['returned']:.1%}"
    )
    finding = f"{seen}, where {edge['expected']:.1%} and {middle['expected']:.1%} were expected."
    others_agree = all(other >= LEVEL for i, (_, other) in enumerate(tests) if i != worst)
    if (
        p < LEVEL
        and statistic > 0
        and no_more_leave
        and patterns[worst].role != ADULT
        and others_agree
    ):
        detail = (
            f"{finding} But there are too few unmarked recruits for more young to have left, so "
            "their survival is probably lower near the edge. The answer is the mean over the plots."
        )
        return Verdict(name, DOUBTFUL, detail, statistic, p)
    if averaged:
        if p < LEVEL:
            detail = f"{finding} No estimated landscape fits that. State it with --within."
            return Verdict(name, DOUBTFUL, detail, statistic, p)
        detail = f"Not assumed: how freely animals can leave is estimated. {seen}."
        return Verdict(name, OK, detail, statistic, p)

    def on_other_ground() -> Breach:
        if statistic < 0:
            plots = study.terrain.plots
            other = Bounds(PLOTS, plots.geometries, plots.crs)
            what = "So fewer leave than the model says, as at a coast or a barrier."
            mend = "Say where they can live with --within, as a layer or as --within plots."
        else:
            other, what = EVERYWHERE, "So more leave than the model says."
            mend = "Check the kernel and the plots' outline, and widen any --within."
            if study.aged and patterns[worst].role != ADULT:
                mend += " If the young may only die more near the edge, give --marked-share."
            if not study.terrain.bounded:  # there is no more open ground to try
                return f"{finding} {what}", None, mend
        layout = refits.lay_out(refits.part.plan, refits.study.bounded_by(other))
        return f"{finding} {what}", refits.change(layout), mend

    return judged(name, statistic, p, finding, on_other_ground)
