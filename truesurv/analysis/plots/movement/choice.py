"""From what was asked to a plan of kernels, and to the way of moving that it calls for."""

from dataclasses import dataclass

import numpy as np

from truesurv.analysis.plots.estimation.learning import Learner
from truesurv.analysis.plots.kernels.plan import MAIN, KernelPlan, plan_kernels
from truesurv.analysis.plots.kernels.priors import FLEXIBLE
from truesurv.fieldwork.groups import read_groups
from truesurv.fieldwork.study import Study
from truesurv.messages import InputError, count, note, warn
from truesurv.options.commands import RANDOM_WALK, RunOptions
from truesurv.options.usage import say_unused
from truesurv.readers.kernels import NATAL_FIDELITY, Choice, read_choices
from truesurv.readers.spelling.names import plain
from truesurv.readers.yearly import Yearly
from truesurv.spatial.kernels.kernel import Kernel, UnknownKernel

from .gilroy import ROAMING_BIAS, Gilroy
from .natal import Natal
from .roaming import Roaming
from .setting import WayOfMoving


@dataclass(frozen=True)
class Request:
    """The kernels asked for, by group. With none for `main`, all movement is to be learnt."""

    main: dict[str | None, Choice]
    adult: dict[str | None, Choice]
    kernel_by: str | None = None
    method: str = "default"
    site_fidelity: str | None = None

    @property
    def grows(self) -> bool:
        """Whether a kernel that is given grows with the interval."""
        given = [c for c in (*self.main.values(), *self.adult.values()) if isinstance(c, Yearly)]
        return any(kernel.growth for yearly in given for kernel in yearly.items)

    @property
    def homes(self) -> bool:
        """Whether site fidelity is estimated with each kernel by which animals roam."""
        return self.site_fidelity != RANDOM_WALK

    def __post_init__(self) -> None:
        choices = [*self.main.values(), *self.adult.values()]
        if self.method == "gilroy" and (
            not self.main or any(isinstance(c, UnknownKernel) for c in choices)
        ):
            raise InputError(
                "--method gilroy treats r as known. Give the kernel's values, or leave out "
                "--method."
            )


def is_yearly(kernel_by: str | None) -> bool:
    return plain(kernel_by) in ("occasion", "time", "year")


def read_request(given: RunOptions) -> Request:
    grouped = bool(given.kernel_by) and not is_yearly(given.kernel_by)
    main = read_choices(given.kernel, "kernel", given, grouped)
    adult = read_choices(given.adult_kernel, "adult kernel", given, grouped)
    if given.kernel is None and given.cutoff is not None:
        raise InputError("--cutoff cuts off a given kernel. Add --kernel, or leave it out.")
    choices = [*main.items(), *adult.items()]
    if (
        grouped
        and main
        and all(label is None and not isinstance(c, UnknownKernel) for label, c in choices)
    ):
        say_unused(
            "--kernel-by",
            "one kernel is given for all the animals. Label one for each group, as in F=SPEC, or "
            "name only a family",
        )
        return Request(main, adult, None, given.method, given.site_fidelity)
    return Request(main, adult, given.kernel_by, given.method, given.site_fidelity)


def way_of_moving(plan: KernelPlan, method: str = "default") -> WayOfMoving:
    return Gilroy() if method == "gilroy" else Roaming() if plan.roams else Natal()


def plan_movement(request: Request, learner: Learner) -> KernelPlan:
    study, yearly = learner.study, is_yearly(request.kernel_by)
    if not study.aged and any(request.adult.values()):
        raise InputError(
            "--adult-kernel needs ages. Without them, --kernel already moves every animal. Leave "
            "out --adult-kernel, or name the ages with --age-column."
        )
    if not study.aged and request.adult:
        raise InputError(
            "--adult-kernel none holds adults still, and these captures have no ages. Name them "
            "with --age-column or, if nobody moves, use `truesurv fit`."
        )
    groups = read_groups(study, request.kernel_by) if request.kernel_by and not yearly else None
    young = (study.by_main & study.histories.fragments.released).any()
    plan = plan_kernels(
        study,
        request.main or ({None: FLEXIBLE} if young else {}),
        request.adult,
        groups,
    )
    if study.aged and not request.main and not request.adult:
        plan = learner.with_adults(plan)
    if not young and not plan.roams:
        raise InputError(
            "--kernel moves juveniles, and no animal was marked as one. To move adults in every "
            "interval, pass --age-column none."
        )
    if not young and any(
        not isinstance(m.kernel, Kernel) for m in plan.slots if m.role == "kernel"
    ):
        raise InputError("No animal was marked as a juvenile, so leave out --kernel.")
    learner.require_moves(plan)
    plan = learner.by_occasion(plan) if yearly and young else plan
    _require_fidelity_in_place(plan, request.site_fidelity)
    _explain(study, plan, request.method)
    return plan


def _require_fidelity_in_place(plan: KernelPlan, asked: str | None) -> None:
    """Only animals that move in every interval can go back to a home."""
    roaming = [slot for number, slot in enumerate(plan.slots) if number in plan.later]
    for slot in (slot for slot in plan.slots if getattr(slot.kernel, "fidelity", 0)):
        if plan.aged and slot.role == MAIN:
            raise InputError(NATAL_FIDELITY)
        if asked == RANDOM_WALK:
            raise InputError(
                f"The {slot.name} has a fidelity, and --site-fidelity none asks for a random walk. "
                "Leave out one of them."
            )
    if asked and not roaming:
        say_unused(
            "--site-fidelity",
            (
                "adults are taken to stay: --kernel alone was given, or few were seen to move. "
                "--adult-kernel lets them move"
            ),
        )
    elif asked and asked != RANDOM_WALK and all(slot.learnt_from is None for slot in roaming):
        raise InputError(
            f"--site-fidelity {asked} estimates fidelity with the {roaming[0].role}, and that is "
            "given. Name only its family, or add a value to it, as in fidelity=0.8."
        )


def _explain(study: Study, plan: KernelPlan, method: str) -> None:
    histories, groups = study.histories, plan.groups
    if not study.aged:
        note("There are no ages, so the kernel moves every animal in every interval.")
    if plan.roams and method == "gilroy":
        warn(ROAMING_BIAS.format(what="--method gilroy"))
    unequal = histories.intervals.max() > 1.001 * histories.intervals.min()
    known = [slot.kernel for slot in plan.slots if isinstance(slot.kernel, Kernel)]
    for kernel in known:
        study.space.require_suitable(kernel)
    if np.ptp(study.lengths) and len(known) < len(plan.slots):
        note("The intervals differ, so a kernel's distances may grow as a power of their length.")
    if plan.roams and unequal and (not study.kernels_grow or any(not k.growth for k in known)):
        (warn if histories.intervals.max() > 1.5 * histories.intervals.min() else note)(
            "The intervals differ, and a kernel is one move from an occasion to the next however "
            "long that is. If animals go further in the long intervals, "
            + ("add growth=0.5 or the like to it." if known else "pass --intervals dates.")
        )
    f = histories.fragments
    if hidden := f.count[f.released & (groups.at_release < 0)].sum():
        note(
            f"{count(hidden, 'release')} had no {groups.column} at the time. Each is taken to be "
            f"as likely {' as '.join(groups.names)}, whatever was learnt of it later."
        )
