"""What the user has stated, and so what is left to estimate."""

from truesurv.analysis.plots.estimation.attraction import lacks_weights
from truesurv.analysis.plots.grounds.arrivals import arrivals_of
from truesurv.analysis.plots.grounds.surroundings import Unknowns
from truesurv.analysis.plots.kernels.plan import MAIN, KernelPlan
from truesurv.fieldwork.study import Study
from truesurv.messages import InputError, note, warn
from truesurv.models.formulas.stated_shares import Findable
from truesurv.models.formulas.structure import Structure
from truesurv.models.movement.layout import Recruits
from truesurv.options.commands import RunOptions
from truesurv.options.usage import say_unused


def marks_young(study: Study) -> bool:
    fragments = study.histories.fragments
    return study.aged and bool((study.by_main & fragments.released).any())


def young_kernel_is_estimated(plan: KernelPlan) -> bool:
    of_young = {number for number, slot in enumerate(plan.slots) if slot.role == MAIN}
    return bool(of_young) and of_young <= set(plan.estimated)


def read_findable(given: RunOptions, study: Study, plan: KernelPlan) -> Findable | None:
    """None if it was not stated, or there are no young for it to apply to."""
    if not (findable := Findable.parse(given.findable)):
        return None
    if not marks_young(study):
        say_unused("--findable", "it is a share of the young, and no animal was marked as young")
        return None
    if findable.mean < 1 and study.elsewhere:
        raise InputError(
            "--findable is not built for a study with recoveries, sightings or tracks, since the "
            "model cannot follow the animals that are hidden in the plots. Leave out one or the "
            "other."
        )
    if findable.error and not young_kernel_is_estimated(plan):
        raise InputError(
            "With a kernel that is given, r is taken as known, so the standard error of --findable "
            f"cannot be carried. Give --findable {findable.mean:g}, or let the kernel be "
            "estimated: leave it out, or give its values standard errors, as in mu=5+-0.3."
        )
    if (given.marked_share or 0) > findable.mean + 2 * findable.error:
        warn(
            f"--marked-share {given.marked_share:g} is more than --findable {findable.mean:g}. "
            "That says that young were marked even where their parents could not be found. If you "
            "marked only those in the nests that you found, survival is too high: count all the "
            f"young born in the plots, as in --marked-share {findable.mean:g}."
        )
    return findable


def read_recruits(
    given: RunOptions, study: Study, structure: Structure, findable: Findable | None
) -> Recruits | None:
    """None if they are too few, or if some of the unmarked ones have only lost their marks."""
    if not structure.lost_marks:
        return arrivals_of(study.histories, given.marked_share, (findable or Findable()).mean)
    if given.marked_share:
        raise InputError(
            "--marked-share takes unmarked recruits for immigrants, and with --mark-loss some "
            "are animals that have lost their marks. Leave out --marked-share."
        )
    return None


def unknowns_of(
    study: Study, plan: KernelPlan, recruits: Recruits | None, findable: Findable | None
) -> Unknowns:
    """What is estimated of the landscape. A kernel that is given takes it as the maps have it.

    No more of the young are unfindable than was stated, unless the recruits or records from outside
    can show that.
    """
    none_given, may_vary = len(plan.estimated) == len(plan.slots), young_kernel_is_estimated(plan)
    counted = recruits if recruits and recruits.marked_share else None
    if counted and not may_vary:
        note(
            "With a kernel that is given, --marked-share only tests the answer against the "
            "recruits. It changes the answer only if the young's kernel is estimated."
        )
    seen_far = bool(study.elsewhere) and study.space.far_dispersal and not study.terrain.bounded
    return Unknowns(
        sides=tuple(study.space.sides) if study.terrain.bounds is None and none_given else (),
        unfindable=may_vary and (bool(counted) or seen_far),
        recruits=counted if may_vary else None,
        attraction=lacks_weights(study) and none_given,
        findable=findable or Findable(),
    )
