"""Do animals that are taken to walk at random go back toward a home?"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from truesurv.analysis.plots.estimation.learning import FEWEST_FOR_ANY_SHAPE
from truesurv.analysis.plots.kernels.plan import ADULT, MAIN, KernelPlan
from truesurv.analysis.plots.kernels.priors import FLEXIBLE
from truesurv.analysis.plots.movement.residuals import Expectation, expectation
from truesurv.analysis.verdicts import DOUBTFUL, OK, UNTESTABLE, Change, Verdict, judged
from truesurv.arrays import BoolArray, FloatArray
from truesurv.fieldwork.study import Study

from .inquiry import Inquiry

_NAME = "site_fidelity"


@dataclass(frozen=True, eq=False)
class Turns:
    """For each measured move that follows another: whether it ended nearer to where that one
    started, and the chance of that in a random walk."""

    seen: BoolArray
    expected: FloatArray

    @property
    def score(self) -> float:
        variance = self.expected @ (1 - self.expected)
        return float((self.seen - self.expected).sum() / np.sqrt(variance)) if variance else np.nan

    @property
    def p(self) -> float:
        return float(special.ndtr(-self.score))


def walks_at_random(inquiry: Inquiry) -> Verdict:
    """The statistic is the normal score of how many moves ended nearer to the place before."""
    plan, learner, part = inquiry.plan, inquiry.learner, inquiry.refits.part
    role = ADULT if plan.aged else MAIN
    if not plan.roams:
        return Verdict(_NAME, OK, "Not assumed: adults are taken to stay.")
    roaming = [number for number, slot in enumerate(plan.slots) if slot.role == role]
    if learner.homes and set(roaming) <= set(inquiry.asked.estimated):
        return Verdict(_NAME, OK, "Not assumed: site fidelity is estimated.")
    if not learner.can_learn(learner.study.by_main == (role == MAIN), FLEXIBLE, roams=True):
        return Verdict(_NAME, UNTESTABLE, f"It takes {FEWEST_FOR_ANY_SHAPE} measured moves.")

    # The kernel that was given may be wrong, so the moves are set beside their own.
    own = learner.learnt(inquiry.afresh(role, FLEXIBLE), part.by_habitat)
    turns = turning_back(learner.study, expectation(learner, own, role, part.by_habitat))
    if len(turns.seen) < FEWEST_FOR_ANY_SHAPE or np.isnan(turns.score):
        detail = (
            f"It takes {FEWEST_FOR_ANY_SHAPE} animals that were seen to move twice, and there are "
            f"{len(turns.seen)}."
        )
        return Verdict(_NAME, UNTESTABLE, detail)
    finding = (
        f"Of {len(turns.seen):,} second moves, {turns.seen.mean():.0%} went back toward where the "
        f"animal had been. A random walk gives {turns.expected.mean():.0%}."
    )

    def with_homes() -> tuple[str, Change, str]:
        other, fidelity = _with_their_fidelity(inquiry, own, role)
        mend = f"Add fidelity={fidelity:.2g} to the {role}, or name only its family."
        if not learner.homes and set(roaming) <= set(inquiry.asked.estimated):
            mend = "Leave out --site-fidelity none."
        elif not learner.homes:
            mend += " Leave out --site-fidelity none, too."
        return finding, inquiry.refits.change(inquiry.refits.lay_out(other)), mend

    if not any(plan.kernels[number].fidelity for number in roaming):
        return judged(_NAME, turns.score, turns.p, finding, with_homes)
    _, change, mend = with_homes()
    if not change.matters:
        return Verdict(_NAME, OK, "The moves agree with the fidelity that was given.", turns.score)
    detail = f"The moves show another fidelity than the one given. Using theirs {change}. {mend}"
    return Verdict(_NAME, DOUBTFUL, detail, turns.score, bears=change.felt)


def turning_back(study: Study, moves: Expectation) -> Turns:
    """A walk has no memory. So the chance of turning back is the share of the kernel's own moves
    that would, among those that end where they could be found. That allows for the plots' edge.
    """
    f, after = study.histories.fragments, moves.fragment
    before, points = np.maximum(after - 1, 0), study.points

    def from_before(ends: FloatArray) -> FloatArray:
        starts = points[before].reshape(-1, *[1] * (ends.ndim - 2), 2)
        return np.linalg.norm(study.space.displacements(np.nan_to_num(starts), ends), axis=-1)

    was = from_before(points[after])
    chance = moves.chance * (moves.tried >= moves.resolution)
    usable = ~f.first[after] & ~f.juvenile[before] & study.places.located[before]
    usable &= (was >= moves.resolution) & ~moves.near & (chance.sum(axis=1) > 0)
    # Distances that are rounded to sections must be nearer by a whole one.
    nearer = was - study.space.grain / 2
    seen = from_before(points[after + 1]) < nearer
    back = (chance * (from_before(moves.ends) < nearer[:, None]))[usable].sum(axis=1)
    return Turns(seen[usable], back / chance[usable].sum(axis=1))


def _with_their_fidelity(inquiry: Inquiry, own: KernelPlan, role: str) -> tuple[KernelPlan, float]:
    """The fit's plan, with the fidelity that the moves show under their `own` kernel."""
    learner, plan = inquiry.learner, inquiry.plan
    roamers, usual = learner.study.by_main == (role == MAIN), own.kernels[own.later.max()]
    fidelity = learner.fidelity(usual, roamers, role, inquiry.refits.part.by_habitat)[0].fidelity
    kernels = {
        number: replace(kernel, fidelity=fidelity, concentration=0.0)
        for number, (slot, kernel) in enumerate(zip(plan.slots, plan.kernels, strict=True))
        if slot.role == role
    }
    return plan.with_estimates(kernels), fidelity
