"""Do adults stay where they are, and do they survive better than juveniles?"""

from dataclasses import replace

import numpy as np

from truesurv.analysis.kernels.displacements import distances, single_moves
from truesurv.analysis.kernels.learning import FEWEST_TO_AVERAGE, typical_plan
from truesurv.analysis.multistate.hypotheses import Analysis
from truesurv.readers.kernels import AVERAGED
from truesurv.results.names import class_name

from .inquiry import Inquiry
from .verdicts import DOUBTFUL, OK, UNTESTABLE, Verdict, judged, too_few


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
    if len(seen) < FEWEST_TO_AVERAGE:
        return too_few(name, FEWEST_TO_AVERAGE, len(seen), share)
    if not (plan := learner.with_adults(inquiry.plan, AVERAGED)).roams:
        return Verdict(name, DOUBTFUL if share > 0.1 else OK, finding, share)
    refits, mend = inquiry.refits, "Pass --adult-kernel lognormal, or leave out --kernel,"
    if refits.method == "gilroy":
        refits, mend = replace(refits, method="default"), "Leave out --method and --kernel"
    roaming = refits.lay_out(typical_plan(plan, learner.learn(plan, refits.part.by_habitat)))
    breach = finding, refits.change(roaming), f"{mend} to learn how adults move."
    return replace(judged(name, share, 0.0, "", lambda: breach), p=np.nan)


def juveniles_survive_less(analysis: Analysis) -> Verdict:
    """The statistic is the posterior chance that they survive as well as adults, or better."""
    name, by_age = "juvenile_survival", {}  # type: str, dict[tuple[str, ...], dict[str, np.ndarray]]
    young, *_, old = analysis.study.histories.age_names
    for one in analysis.classes:
        by_age.setdefault(tuple(one.keys[["state", "group"]]), {})[one.keys["age"]] = one.draws
    chances = [
        float((ages[young] >= ages[old]).mean())
        for ages in by_age.values()
        if {young, old} <= set(ages)
    ]
    if not chances:
        return Verdict(name, UNTESTABLE, "It takes a survival rate for each age.")
    if max(chances) < 0.25:
        return Verdict(name, OK, "Juveniles survive less well than adults.", max(chances))
    detail = (
        f"Juveniles may survive as well as adults (probability {max(chances):.2f}), which is rare. "
        "The kernel's tail may be too heavy, or adults may leave the plots too."
    )
    return Verdict(
        name,
        DOUBTFUL,
        detail,
        max(chances),
        bears=tuple(
            class_name(one.keys)
            for one in analysis.classes
            if one.keys["age"] == young and max(chances) > 0.4
        ),
    )
