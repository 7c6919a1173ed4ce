"""Do the records from elsewhere agree with the captures, and with the model of both?"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import logit, ndtr

from truesurv.analysis.averaging import Average
from truesurv.analysis.plots.elsewhere.moves import TRACK, far_moves
from truesurv.analysis.plots.kernels.plan import STAYS
from truesurv.analysis.plots.movement.fits import PlotsFit
from truesurv.analysis.verdicts import EVERY_CLASS, FAILED, LEVEL, OK, UNTESTABLE, Verdict
from truesurv.models.formulas.structure import RECOVERY, SIGHTING
from truesurv.models.multistate.probabilities import probabilities
from truesurv.models.records import Event

_FEWEST_RECORDS = 8
_LEAST_GAIN = 0.3  # of the plots' variance; a smaller fall in it is mostly Monte Carlo noise
_FLIGHTS_SHOWN = 0.1  # the share of the young that can never be found
_DRAWS = 20  # over which the expected reports are averaged
_LEFT_HOME = 0.25  # extents; a tagged animal that went further did not stay
_CAUSES = (
    "That may mean that marks are lost, that the kernel's tail is wrong, or that the animals which "
    "leave die more than those which stay. evidence.csv gives survival from the plots alone too."
)


@dataclass(frozen=True)
class _Departure:
    """A statistic that is standard normal if the sources agree, and what a large one shows."""

    score: float
    finding: str


def sources_agree(average: Average[Any], part: PlotsFit) -> Verdict:
    """The greatest of several departures, with Bonferroni's correction."""
    departures = [
        *_between_answers(average, part),
        *_in_distance(part),
        *_in_time(part),
    ]
    if moved := _adults_that_left(part):
        return Verdict("elsewhere", FAILED, moved, bears=(EVERY_CLASS,))
    if not departures:
        detail = (
            f"It takes {_FEWEST_RECORDS} records from elsewhere, or an answer from the plots alone."
        )
        return Verdict("elsewhere", UNTESTABLE, detail)
    worst = max(departures, key=lambda one: abs(one.score))
    p = min(2 * len(departures) * float(ndtr(-abs(worst.score))), 1.0)
    if p >= LEVEL:
        detail = "The records from elsewhere agree with the captures, in number, time and distance."
        return Verdict("elsewhere", OK, detail, worst.score, p)
    return Verdict(
        "elsewhere", FAILED, f"{worst.finding} {_CAUSES}", worst.score, p, (EVERY_CLASS,)
    )


def _between_answers(average: Average[Any], part: PlotsFit) -> list[_Departure]:
    """More evidence moves a posterior mean by a variance that is the fall in the posterior's own.

    That is Hausman's test, here on the logit of each class's survival. The plots' own answer
    allows no long flights, so it is not held against records that show some.
    """
    if part.typical and part.typical.unfindable[0] > _FLIGHTS_SHOWN:
        return []
    found = []
    for one in average.classes:
        if one.draws is None or one.from_plots is None or not len(one.from_plots):
            continue
        alone, whole = (
            logit(np.clip(draws, 1e-6, 1 - 1e-6)) for draws in (one.from_plots, one.draws)
        )
        spread = np.sqrt(
            max(alone.var() - whole.var(), _LEAST_GAIN * max(alone.var(), whole.var()))
        )
        finding = (
            f"The plots alone put {one.name} at {np.median(one.from_plots):.2f}, and the records "
            f"from elsewhere move it to {one.estimate:.2f}, which is further than chance would."
        )
        found.append(_Departure(float((whole.mean() - alone.mean()) / spread), finding))
    return found


def _in_distance(part: PlotsFit) -> list[_Departure]:
    """The far moves' mean quantile, among the moves that could have been reported."""
    if not part.estimation or not part.typical:
        return []
    rates = part.solution.rates.get(SIGHTING)
    sighting = float(rates.summary["estimate"].fillna(0).mean()) if rates else 0.0
    quantiles = [one.quantiles(part.typical, sighting) for one in part.estimation.far_places]
    if len(every := np.concatenate([[], *quantiles])) < _FEWEST_RECORDS:
        return []
    score = float((every.mean() - 0.5) * np.sqrt(12 * len(every)))
    way = "longer" if score > 0 else "shorter"
    return [
        _Departure(score, f"The moves that were seen elsewhere are {way} than the kernel predicts.")
    ]


def _in_time(part: PlotsFit) -> list[_Departure]:
    """Whether reports from outside come sooner after release than they would if all survive alike.

    Each release's score is the sum, over its reports, of their lag less the mean that is expected.
    Two sightings of one animal lie on different occasions, which only lowers the variance.
    """
    fit, design = part.solution, part.solution.design
    if design.events is None or not fit.draws or not (records := design.histories.records):
        return []
    f, (fragment, member) = design.histories.fragments, design.members
    draws = np.linspace(0, fit.points.shape[1] - 1, _DRAWS).astype(int)
    reported = probabilities(design, fit.points[:, draws], fit.settlement(draws)).reported
    of_class, lag = design.node_class, design.step_time + 1 - design.class_time[design.node_class]
    own_class = np.zeros(len(f.time), int)
    own_class[fragment] = member
    natal = np.zeros(len(design.class_time), bool)
    natal[member] = f.juvenile[fragment] | part.plan.roams
    # The young that die in their first interval have not left, and have a rate of their own.
    first_lag = {RECOVERY: 2, SIGHTING: 1}
    by_fragment, null_variance, number = np.zeros(len(f.time)), 0.0, 0
    for rate, event in ((RECOVERY, Event.FOUND_DEAD), (SIGHTING, Event.SIGHTED)):
        if rate not in reported:
            continue
        expected = reported[rate].mean(axis=1)
        expected *= natal[of_class] & (lag >= first_lag[rate])
        total = np.maximum(np.bincount(of_class, expected), 1e-300)
        mean = np.bincount(of_class, expected * lag) / total
        variance = np.bincount(of_class, expected * (lag - mean[of_class]) ** 2) / total
        seen_lag, classes = (
            records.interval + 1 - f.time[records.fragment],
            own_class[records.fragment],
        )
        used = records.are(event) & natal[classes] & (seen_lag >= first_lag[rate])
        np.add.at(by_fragment, records.fragment[used], (seen_lag - mean[classes])[used])
        null_variance, number = null_variance + variance[classes[used]].sum(), number + used.sum()
    if number < _FEWEST_RECORDS or not null_variance:
        return []
    score = float(by_fragment.sum() / np.sqrt(null_variance))
    way = "sooner after their release" if score < 0 else "longer after their release"
    return [
        _Departure(score, f"Animals that may have left are reported {way} than the model predicts.")
    ]


def _adults_that_left(part: PlotsFit) -> str:
    """Tags on animals that are taken to stay may show that they do not."""
    study, plan = part.study, part.plan
    moves = far_moves(study, plan.roams)
    still = (plan.share(study, STAYS) == 1)[moves.fragment] & moves.of(TRACK)
    far = np.hypot(*moves.steps(study)[still].T) > _LEFT_HOME * study.extent
    if far.sum() < 2:
        return ""
    return (
        f"Adults are taken to stay, but {far.sum()} of their {len(far)} tracked moves are over "
        f"{_LEFT_HOME * study.extent:,.0f} m. Name a family to estimate, as in --adult-kernel "
        "lognormal."
    )
