"""Which kernel moves whom: by age, by group and by occasion."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.fieldwork.groups import Groups
from truesurv.fieldwork.study import Study
from truesurv.messages import InputError, listing
from truesurv.readers.kernels import Choice, Kernels
from truesurv.spatial.kernels.kernel import Kernel, UnknownKernel

MAIN, ADULT = ROLES = "kernel", "adult kernel"
STAYS = -1


@dataclass(frozen=True, eq=False)
class KernelSlot:
    """A kernel, or a family and the fragments from whose moves it is to be learnt."""

    role: str
    label: str  # its group or occasion, if it has one
    kernel: Kernel | UnknownKernel
    learnt_from: BoolArray | None = None
    yearly: bool = False  # whether it is one of the occasions' kernels, which differ only in scale

    @property
    def name(self) -> str:
        return f"{self.role} {self.label}".strip()


@dataclass(frozen=True, eq=False)
class KernelPlan:
    """`table` [role, group, occasion] holds the slot of the interval that starts then, or STAYS.

    The first role is juveniles or, without ages, everyone. The second is adults.
    """

    slots: list[KernelSlot]
    table: IntArray
    groups: Groups
    aged: bool

    @property
    def kernels(self) -> list[Kernel]:
        """For a plan in which all are known."""
        known = [slot.kernel for slot in self.slots if isinstance(slot.kernel, Kernel)]
        assert len(known) == len(self.slots)
        return known

    @property
    def estimated(self) -> list[int]:
        return [i for i, slot in enumerate(self.slots) if isinstance(slot.kernel, UnknownKernel)]

    def learnt_from(self, slot: int) -> BoolArray:
        chosen = self.slots[slot].learnt_from
        assert chosen is not None
        return chosen

    @property
    def later(self) -> IntArray:
        """[group, interval]: the slots of animals that are past their first interval."""
        return self.table[int(self.aged), :, :-1]

    @property
    def roams(self) -> bool:
        return bool((self.later != STAYS).any())

    def with_kernels(self, kernels: Sequence[Kernel | UnknownKernel]) -> "KernelPlan":
        pairs = zip(self.slots, kernels, strict=True)
        return replace(self, slots=[replace(slot, kernel=kernel) for slot, kernel in pairs])

    def with_estimates(self, kernels: Mapping[int, Kernel]) -> "KernelPlan":
        return self.with_kernels([kernels.get(i, slot.kernel) for i, slot in enumerate(self.slots)])

    def share(self, study: Study, slot: int) -> FloatArray:
        """The chance that each released fragment's first move is by a slot."""
        return (self.by_group(study, slot) * self.groups.shares()).sum(axis=1)

    def may_move(self, study: Study, slot: int) -> BoolArray:
        """The fragments whose first move may be by a slot, in any group that they may be in."""
        if self.groups.hidden:
            return np.count_nonzero(self.by_group(study, slot), axis=1) > 0
        return self.share(study, slot) > 0

    def by_group(self, study: Study, slot: int) -> FloatArray:
        """The same [fragment, group], were it in each group."""
        f = study.histories.fragments
        return (
            (self.table[(~study.by_main).astype(int), :, f.time] == slot)
            * f.released[:, None]
            * 1.0
        )

    def walk_share(self, slot: int) -> FloatArray:
        """The same [walk, interval] for later moves. A walk is a group, or not knowing it."""
        shares = (self.later == slot) * 1.0
        unknown = [shares.mean(axis=0)] * bool((self.groups.at_release < 0).any())
        return np.vstack([shares, *unknown])

    def describe(self, role: str) -> str | None:
        slots = [slot for slot in self.slots if slot.role == role]
        parts = [f"{slot.label}: " * bool(slot.label) + str(slot.kernel) for slot in slots]
        return "; ".join(parts) or None


def plan_kernels(
    study: Study,
    main: dict[str | None, Choice],
    adult: dict[str | None, Choice],
    groups: Groups | None = None,
) -> KernelPlan:
    """Each group takes its own choice, or the one under None. A family is learnt by group."""
    groups, histories = groups or Groups.single(study), study.histories
    table = np.full((2, len(groups.names), len(histories.occasions)), STAYS)
    slots: list[KernelSlot] = []
    if study.terrain.habitat:
        study.terrain.habitat.check(histories.occasions)
    for number, (role, choices) in enumerate(zip(ROLES, (main, adult), strict=True)):
        _check_labels(role, choices, groups)
        times, first = _times(study, role), {}  # type: IntArray, dict[str | None, int]
        for group, name in enumerate(groups.names):
            key = name if name in choices else None
            if isinstance(choice := choices.get(key), UnknownKernel):
                moves = (study.by_main == (role == MAIN)) & (groups.learnt == group)
                table[number, group] = len(slots)
                slots.append(KernelSlot(role, name, choice, moves))
            elif choice:
                choice.check(histories.occasions)
                if key not in first:
                    first[key] = len(slots)
                    labels = [f"{key or ''} {'' if o is None else o}".strip() for o in choice.keys]
                    slots += map(KernelSlot, [role] * len(labels), labels, choice.items)
                index = choice.index(histories.occasions[times] * 1.0, study.last)
                table[number, group, times] = first[key] + index
    return KernelPlan(slots, table, groups, study.aged)


def known_plan(study: Study, kernels: Kernels) -> KernelPlan:
    return plan_kernels(study, {None: kernels.main}, {None: kernels.adult})


def _times(study: Study, role: str) -> IntArray:
    """The occasions that need a kernel: all but for juveniles, who move only once."""
    occasions = study.histories.occasions
    if role == ADULT or not study.aged:
        return np.arange(len(occasions))
    return np.flatnonzero(np.isin(occasions, study.occasion[study.row_by_main]))


def _check_labels(role: str, choices: dict[str | None, Choice], groups: Groups) -> None:
    flag = "--" + role.replace(" ", "-")
    if strange := [label for label in choices if label not in (None, *groups.names)]:
        raise InputError(
            f"{flag} is given for '{strange[0]}', but the values of {groups.column} are "
            f"{listing(groups.names)}. Label it with one of those."
        )
    missing = [name for name in groups.names if name not in choices]
    if choices and missing and None not in choices:
        raise InputError(
            f"There is no {role} for {groups.column} {listing(missing)}. Add {flag} "
            f"{missing[0]}=SPEC, or one without a label to serve for the rest."
        )
