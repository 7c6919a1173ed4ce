"""Does the kernel, given or estimated, agree with the observed distances?"""

from dataclasses import replace

import numpy as np
from scipy import special

from truesurv.analysis.kernels.displacements import distances, single_moves
from truesurv.analysis.kernels.plan import MAIN, KernelPlan
from truesurv.analysis.kernels.release_sites import sites_of_role
from truesurv.analysis.movement.learning import FEWEST_TO_AVERAGE, typical_plan
from truesurv.analysis.movement.residuals import Expectation
from truesurv.analysis.verdicts import DOUBTFUL, LEVEL, Breach, Verdict, judged, too_few
from truesurv.messages import count, note
from truesurv.spatial.kernels.kernel import Kernel

from .inquiry import Inquiry


def kernel_fits(inquiry: Inquiry, role: str) -> Verdict:
    """Neyman's smooth test that the observed distances' quantiles are uniform."""
    name, seen = role.replace(" ", "_"), inquiry.expected[role]
    if (moves := len(seen.fragment)) < FEWEST_TO_AVERAGE:
        return too_few(name, FEWEST_TO_AVERAGE, moves)
    quantiles = seen.quantiles()
    terms = np.polynomial.legendre.legvander(2 * quantiles - 1, 4)[:, 1:]
    statistic = float(terms.sum(axis=0) ** 2 @ [3, 5, 7, 9] / moves)
    p = float(special.chdtrc(4, statistic))
    holds = f"The {moves:,} observed moves agree with it. Its tail cannot be seen, or tested."
    lean = quantiles.mean() - 0.5
    way = "longer" if lean > 0.03 else "shorter" if lean < -0.03 else "spread otherwise"
    finding = f"The observed moves are {way} than the {role} predicts within the plots."
    flags = "--kernel" if role == MAIN else "--kernel and --adult-kernel"
    mend = f"Leave out {flags}, to learn movement from the captures and average over families."

    asked = next(slot.kernel for slot in inquiry.asked.slots if slot.role == role)
    families = inquiry.learner.study.space.families
    refits, learner, other = inquiry.refits, inquiry.learner, inquiry.afresh(role, families)
    if isinstance(asked, tuple) and len(asked) > 1:
        return judged(name, statistic, p, holds, lambda: _by_longer_half(inquiry, other, seen))
    if not learner.can_learn(learner.study.by_main == (role == MAIN), families, other.roams):
        mend = "Too few moves are measured to learn another. Check the kernel and the positions."
        return judged(name, statistic, p, holds, lambda: (finding, None, mend))
    if isinstance(asked, Kernel) or asked[0].published:

        def by_the_moves() -> Breach:
            return finding, refits.change(inquiry.learnt(other)), mend

        return judged(name, statistic, p, holds, by_the_moves)

    # One family was named. Others that fit as well, or far better, may give another answer.
    averaged, named = learner.learn(other, refits.part.by_habitat), refits.part.estimated
    change = refits.change(refits.lay_out(typical_plan(other, averaged)))
    both = named.keys() & averaged.keys()
    log_odds = sum(named[i].posterior.log_evidence - averaged[i].log_evidence for i in both)
    odds = float(np.exp(min(log_odds, 0)))
    if min(p, odds) >= LEVEL and change.matters:
        detail = (
            f"Other families fit the moves as well, and averaging over them {change}. The interval "
            f"leaves that doubt out. {mend}"
        )
        return Verdict(name, DOUBTFUL, detail, statistic, p, change.felt)
    if odds <= p:
        finding = f"Other families fit the observed moves far better than {asked[0].family}."
    verdict = judged(name, statistic, min(p, odds), holds, lambda: (finding, change, mend))
    return replace(verdict, p=p)


def _by_longer_half(inquiry: Inquiry, plan: KernelPlan, seen: Expectation) -> Breach:
    resolution = max(float(f"{np.median(seen.distance):.2g}"), seen.resolution)
    precision = replace(inquiry.learner.precision, resolution=resolution)
    return (
        "No one family fits all the observed moves.",
        inquiry.refits.change(inquiry.learnt(plan, replace(inquiry.learner, precision=precision))),
        f"Pass --resolution {resolution:g}, to learn the tail from the longer moves alone.",
    )


def note_position_error(inquiry: Inquiry) -> None:
    """Short moves that crowd together, with none of 0, look like animals that did not move."""
    study, precision = inquiry.learner.study, inquiry.learner.precision
    for main in (False, True) if precision.position_error is None else ():
        seen = distances(study, (study.by_main == main) & single_moves(study, inquiry.plan.roams))
        if len(seen) < FEWEST_TO_AVERAGE or (seen == 0).any():
            continue
        short, crowd = precision.shortest(seen), seen
        if np.quantile(seen, 0.9) > min(sites_of_role(study, main, False).extent / 20, 50):
            crowd = seen[seen < short]
            if len(crowd) < max(8, 2 * ((seen >= short) & (seen < 2 * short)).sum()):
                continue
        # Error alone gives Rayleigh distances, whose 90th percentile is 1.8 times their median.
        if np.quantile(crowd, 0.9) < 2.5 * (middle := np.median(crowd)):
            note(
                f"{count(len(crowd), 'move')} crowd round {middle:.2g} m, and none is 0. That "
                "looks like animals that stayed, with error in their positions. If so, pass "
                f"--position-error {middle / np.sqrt(4 * np.log(2)):.2g}."
            )
            return
