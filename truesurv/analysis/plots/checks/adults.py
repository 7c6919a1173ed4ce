"""Do adults stay where they are?"""

from dataclasses import replace

import numpy as np

from truesurv.analysis.plots.estimation.learning import FEWEST_FOR_ANY_SHAPE
from truesurv.analysis.plots.kernels.displacements import distances, single_moves
from truesurv.analysis.verdicts import DOUBTFUL, OK, Verdict, judged, too_few

from .inquiry import Inquiry


def adults_stay(inquiry: Inquiry) -> Verdict:
    """The statistic is the share of adults that moved further than position error explains."""
    name, learner, study = "adults_stay", inquiry.learner, inquiry.learner.study
    if not study.aged:
        return Verdict(name, OK, "Not assumed: every animal moves in every interval.")
    seen = distances(study, ~study.by_main & single_moves(study, roams=True))
    moved = seen > learner.precision.noise
    share = float(moved.mean()) if len(seen) else np.nan
    finding = f"Of {len(seen):,} adults found on successive occasions, {share:.0%} had moved"
    finding += f", by a median of {np.median(seen[moved]):,.0f} m." if moved.any() else "."
    if inquiry.plan.roams:
        detail = "Not assumed: adults move by their own kernel." + f" {finding}" * bool(len(seen))
        return Verdict(name, OK, detail, share)
    if len(seen) < FEWEST_FOR_ANY_SHAPE:
        return too_few(name, FEWEST_FOR_ANY_SHAPE, len(seen), share)
    if not (plan := learner.with_adults(inquiry.plan)).roams:
        return Verdict(name, DOUBTFUL if share > 0.1 else OK, finding, share)
    refits, mend = inquiry.refits, "Pass --adult-kernel lognormal, or leave out --kernel,"
    if refits.method == "gilroy":
        refits, mend = replace(refits, method="default"), "Leave out --method and --kernel"
    roaming = refits.lay_out(learner.learnt(plan, refits.part.by_habitat))
    breach = finding, refits.change(roaming), f"{mend} to estimate how adults move."
    return replace(judged(name, share, 0.0, "", lambda: breach), p=np.nan)
