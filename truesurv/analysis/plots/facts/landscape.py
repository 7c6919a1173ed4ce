"""Where can the animals live? The verdict `landscape`, and the question behind it.

Animals released near the edge come back less often where they can leave. But so they do if they
die more there, and a level edge may hide long-distance dispersal. So under an estimated kernel that
pattern never settles the matter. Three things can: the recruits, if the marked share is stated;
records from elsewhere; and a fall toward the edge of just the size that a given kernel predicts.
"""

from dataclasses import replace

import numpy as np

from truesurv.analysis.plots.checks.edge import looks_open
from truesurv.analysis.plots.grounds.surroundings import landscapes, openness_draws
from truesurv.analysis.questions import Limits, Question, Reply, limits_of
from truesurv.analysis.verdicts import DOUBTFUL, MATTERS, OK, Verdict
from truesurv.results.names import CLOSED, LANDSCAPE, OPEN
from truesurv.spatial.ground.bounds import EVERYWHERE, PLOTS, Bounds

from .answer import Answer

_RULED_OUT = 0.025  # a landscape's probability, below which it is outside the 95% interval


def landscape(answer: Answer) -> tuple[Verdict, Question | None]:
    """The statistic is the greatest difference in survival between open and closed country."""
    if bounds := answer.study.terrain.bounds:
        detail = f"Not assumed: it was stated where the animals can live ({bounds.source})."
        return Verdict(LANDSCAPE, OK, detail), None
    if settled := _settled(answer):
        return Verdict(LANDSCAPE, OK, f"It was not stated, but {settled}."), None

    if_open, if_closed = limits_of(answer.if_open.classes), _if_closed(answer)
    classes = [one for one in answer.average.classes if one.name in if_open.keys() & if_closed]
    gap = {one.name: float(if_open[one.name][0] - if_closed[one.name][0]) for one in classes}
    # A gap within the interval of apparent survival is lost in the data's own noise.
    hanging = [
        one
        for one in classes
        if gap[one.name] >= MATTERS and if_open[one.name][0] > if_closed[one.name][2]
    ]
    if not hanging:
        most = max(gap.values(), default=0.0)
        detail = (
            "It was not stated, but it makes little difference beside the intervals. If the "
            f"animals can leave freely, survival is at most {max(most, 0.01):.2f} higher than if "
            "none can."
        )
        return Verdict(LANDSCAPE, OK, detail, most), None
    name = max((one.name for one in hanging), key=gap.__getitem__)
    detail = (
        "It was not stated where the animals can live, and the captures cannot settle that. If "
        f"they can leave freely, {name} is {if_open[name][0]:.2f}, and if none can it is "
        f"{if_closed[name][0]:.2f}. Say what you know with --within."
    )
    replies = [
        Reply(OPEN, "within", EVERYWHERE.source, if_open),
        Reply(CLOSED, "within", PLOTS, if_closed),
    ]
    bears = tuple(one.name for one in hanging)
    verdict = Verdict(LANDSCAPE, DOUBTFUL, detail, gap[name], bears=bears)
    return verdict, Question(LANDSCAPE, hanging, replies)


def _settled(answer: Answer) -> str:
    """How the data settle it, as a clause; empty if they do not."""
    if not answer.unknowns.sides:
        if answer.study.elsewhere:
            return "the records from elsewhere test how many leave"
        if looks_open(answer.refits):
            return "recapture rates fall toward the edge as this kernel predicts in open country"
        return ""
    if not (answer.unknowns.recruits or answer.study.elsewhere):
        return ""
    weight = landscapes(*openness_draws(answer.average.draws)).groupby("ground")["weight"].sum()
    source = "the records from elsewhere" if answer.study.elsewhere else "the recruits"
    for kind, words in ((CLOSED, "that none can leave"), (OPEN, "that the animals leave freely")):
        if weight[kind] < _RULED_OUT:
            return f"the captures and {source} rule out {words}"
    return ""


def _if_closed(answer: Answer) -> Limits:
    """If nobody can leave and everybody can be found, true survival is the apparent one."""
    plots, unknowns = answer.study.terrain.plots, answer.unknowns
    if not (unknowns.loses_young or answer.study.elsewhere or plots.change):
        limits = answer.apparent[["estimate", "lower", "upper"]]
        return {str(name): np.array(row, float) for name, row in limits.iterrows()}
    if unknowns.sides:
        return limits_of(answer.refit(replace(unknowns, closed=True), None).classes)
    return limits_of(answer.refit(unknowns, Bounds(PLOTS, plots.geometries, plots.crs)).classes)
