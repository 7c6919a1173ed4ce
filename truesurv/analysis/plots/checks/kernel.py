"""Does the kernel, given or estimated, agree with the observed distances?"""

from dataclasses import replace

import numpy as np
from scipy import special

from truesurv.analysis.plots.estimation.learning import FEWEST_FOR_ANY_SHAPE
from truesurv.analysis.plots.kernels.displacements import distances, single_moves
from truesurv.analysis.plots.kernels.plan import MAIN, KernelPlan
from truesurv.analysis.plots.kernels.priors import FLEXIBLE
from truesurv.analysis.plots.movement.residuals import Expectation
from truesurv.analysis.verdicts import DOUBTFUL, LEVEL, Breach, Verdict, judged, too_few
from truesurv.fieldwork.release_sites import sites_of_role
from truesurv.messages import count, note
from truesurv.spatial.kernels.kernel import Kernel

from .inquiry import Inquiry


def kernel_fits(inquiry: Inquiry, role: str) -> Verdict:
    """Neyman's smooth test that the observed distances' quantiles are uniform."""
    name, seen = role.replace(" ", "_"), inquiry.expected[role]
    if (moves := len(seen.fragment)) < FEWEST_FOR_ANY_SHAPE:
        return too_few(name, FEWEST_FOR_ANY_SHAPE, moves)
    quantiles = seen.quantiles()
    terms = np.polynomial.legendre.legvander(2 * quantiles - 1, 4)[:, 1:]
    statistic = float(terms.sum(axis=0) ** 2 @ [3, 5, 7, 9] / moves)
    p = float(special.chdtrc(4, statistic))
    holds = f"The {moves:,} observed distances agree with the kernel. Longer ones cannot be seen."
    lean = quantiles.mean() - 0.5
    way = "longer" if lean > 0.03 else "shorter" if lean < -0.03 else "spread otherwise"
    finding = f"The observed moves are {way} than the {role} predicts within the plots."
    flags = "--kernel" if role == MAIN else "--kernel and --adult-kernel"
    mend = f"Leave out {flags}, to estimate a kernel of any shape from the captures."

    asked = next(slot.kernel for slot in inquiry.asked.slots if slot.role == role)
    refits, learner, other = inquiry.refits, inquiry.learner, inquiry.afresh(role, FLEXIBLE)
    if asked == FLEXIBLE:
        return judged(name, statistic, p, holds, lambda: _by_longer_half(inquiry, other, seen))
    if not learner.can_learn(learner.study.by_main == (role == MAIN), FLEXIBLE, other.roams):
        mend = "Too few moves are measured to estimate another. Check the kernel and the positions."
        return judged(name, statistic, p, holds, lambda: (finding, None, mend))
    if isinstance(asked, Kernel) or asked.published:

        def by_the_moves() -> Breach:
            return finding, inquiry.change_if_estimated(other), mend

        return judged(name, statistic, p, holds, by_the_moves)

    # One family was named. Others that fit as well, or far better, may give another answer.
    named, change = inquiry.asked, inquiry.change_if_estimated(other)
    free, held = (learner.pilots(plan, refits.part.by_habitat).values() for plan in (other, named))
    pairs = list(zip(free, held, strict=True))
    gain = sum(one.log_likelihood - own.log_likelihood for one, own in pairs)
    freedom = sum(one.prior.size - own.prior.size for one, own in pairs)
    p_of_family = float(special.chdtrc(freedom, max(2 * gain, 0)))
    if min(p, p_of_family) >= LEVEL and change.matters:
        detail = (
            f"Other shapes fit the moves as well, and allowing for them {change}. The interval "
            f"leaves that doubt out. {mend}"
        )
        return Verdict(name, DOUBTFUL, detail, statistic, p, change.felt)
    if p_of_family <= p:
        finding = f"Other shapes fit the observed moves far better than {asked.family}."
    verdict = judged(name, statistic, min(p, p_of_family), holds, lambda: (finding, change, mend))
    return replace(verdict, p=p)


def _by_longer_half(inquiry: Inquiry, plan: KernelPlan, seen: Expectation) -> Breach:
    resolution = max(float(f"{np.median(seen.distance):.2g}"), seen.resolution)
    precision = replace(inquiry.learner.precision, resolution=resolution)
    return (
        "Even the flexible kernel does not fit all the observed distances.",
        inquiry.change_if_estimated(plan, replace(inquiry.learner, precision=precision)),
        f"Pass --resolution {resolution:g}, to estimate the tail from the longer moves alone.",
    )


def note_position_error(inquiry: Inquiry) -> None:
    """Short moves that crowd together, with none of 0, look like animals that did not move."""
    study, precision = inquiry.learner.study, inquiry.learner.precision
    for main in (False, True) if precision.position_error is None else ():
        seen = distances(study, (study.by_main == main) & single_moves(study, inquiry.plan.roams))
        if len(seen) < FEWEST_FOR_ANY_SHAPE or (seen == 0).any():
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
