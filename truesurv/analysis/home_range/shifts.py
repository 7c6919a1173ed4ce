"""The candidates for how a home range's centre shifts, from what `--kernel` says."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit

from truesurv.arrays import FloatArray
from truesurv.messages import InputError, listing
from truesurv.models.formulas.structure import Structure
from truesurv.models.home_range.design import RangeDesign, Trapping
from truesurv.models.home_range.hazards import CentreShift
from truesurv.models.home_range.likelihood import ShiftFamily
from truesurv.options.commands import RunOptions
from truesurv.options.usage import say_unused
from truesurv.spatial.kernels.families import FAMILIES, Distance
from truesurv.spatial.kernels.kernel import MODIFIERS, Kernel, UnknownKernel
from truesurv.spatial.kernels.specs import read_kernel
from truesurv.spatial.transitions.mask import Mask
from truesurv.spatial.transitions.shifts import Shift

STILL = "none"
AVERAGED = "lognormal", "weibull", "gamma", "logsech", "2dt"  # where no family is named
_WITH_STAY = "+stay"
_NO_SHIFT_HAS = "cutoff", "concentration", "elongation", "downstream", "growth", "fidelity"
_FURTHEST = 6.0  # prior sds; beyond this the families' own functions lose their precision


@dataclass(frozen=True)
class ShiftCandidate:
    """Centres that are still, move by a given kernel, or move by a family that is estimated.

    With `stay`, the share that does not move is estimated too. An unknown median's prior is centred
    on `typical` metres.
    """

    source: Kernel | UnknownKernel | None
    stay: bool = False
    typical: float = 1.0
    each: tuple[Kernel | None, ...] = ()  # in place of `source`: a given kernel for each class

    @classmethod
    def read(cls, spec: Any) -> "ShiftCandidate":
        if spec is None or (isinstance(spec, str) and spec.strip().lower() == STILL):
            return cls(None)
        stay = isinstance(spec, str) and spec.strip().endswith(_WITH_STAY)
        kernel = read_kernel(spec.strip().removesuffix(_WITH_STAY) if stay else spec)
        if isinstance(kernel, UnknownKernel) and kernel.family not in FAMILIES:
            raise InputError(
                f"Kernel '{spec}' is estimated only in plots. At detectors, name another family, "
                "or leave out --kernel to average over them."
            )
        if isinstance(kernel, Kernel) and stay:
            raise InputError(
                f"Kernel '{spec}': +stay estimates the share that stays along with a family, as "
                f"in gaussian+stay. With given values, give it too: stay=0.3."
            )
        if isinstance(kernel, Kernel) and (
            extra := [name for name in _NO_SHIFT_HAS if getattr(kernel, name) != MODIFIERS[name]]
        ):
            raise InputError(
                f"Kernel '{kernel}': a home range's centre shifts alike in all directions and "
                f"intervals, never turns back, and is never cut off. Remove {listing(extra)}."
            )
        return cls(kernel, stay)

    @property
    def name(self) -> str:
        if isinstance(self.source, UnknownKernel):
            return self.source.family + _WITH_STAY * self.stay
        return "; ".join(
            str(kernel or STILL) for kernel in dict.fromkeys(self.each or [self.source])
        )

    @cached_property
    def _prior(self) -> tuple[FloatArray, FloatArray]:
        if not isinstance(self.source, UnknownKernel):
            return np.zeros(0), np.zeros((0, 0))
        mean, root = self.source.prior(self.typical)
        return mean, root[:, root.any(axis=0)]

    def kernel(self, values: FloatArray, kind: int = 0) -> Kernel | None:
        if not isinstance(self.source, UnknownKernel):
            return self.each[kind] if self.each else self.source
        mean, root = self._prior
        normal = np.clip(values[: root.shape[1]], -_FURTHEST, _FURTHEST)
        scale, shape = np.exp(mean + root @ normal)
        distance = Distance(self.source.family, scale, shape)
        if not self.source.published:  # the prior is on the median, which the shape must not move
            distance = Distance.with_median(
                distance.family, self.typical * np.exp(root[0, 0] * normal[0]), shape
            )
        return Kernel(distance, stay=float(expit(values[-1])) if self.stay else 0.0)

    def family(self, *masks: Mask) -> ShiftFamily:
        """There is a mask for each array. Without habitat, all their shifts are parts of one."""
        rows, columns = np.max([(mask.rows, mask.columns) for mask in masks], axis=0).tolist()

        def on_each(values: FloatArray, kind: int) -> list[CentreShift]:
            kernel = self.kernel(values, kind)
            if masks[0].habitat is not None:
                return [Shift(mask, kernel) for mask in masks]
            whole = Shift(replace(masks[0], rows=rows, columns=columns), kernel)
            return [whole.within(slice(0, mask.rows), slice(0, mask.columns)) for mask in masks]

        return ShiftFamily(
            f"{self.source}{_WITH_STAY * self.stay}",
            on_each,
            self._prior[1].shape[1],
            int(self.stay),
        )

    def quantities(self, alone: bool) -> list[str]:
        """What is reported: every estimated value or, in an average, what all families share."""
        if not alone:
            return ["median"]
        if not isinstance(self.source, UnknownKernel):
            return []
        family = FAMILIES[self.source.family]
        return [
            *filter(None, (family.scale_name, family.shape_name)),
            "median",
            *["stay"] * self.stay,
        ]

    def values(self, values: FloatArray, names: list[str]) -> list[float]:
        if (kernel := self.kernel(values)) is None or not names:
            return [0.0] * len(names)
        found = kernel.distance.parameters() | {"median": kernel.median, "stay": kernel.stay}
        return [found[name] for name in names]


def labelled(kernel: Any) -> dict[str | None, Any]:
    """From one kernel, a dict, or strings such as 'F=SPEC'. None labels the one for the rest."""
    if isinstance(kernel, Mapping):
        return {None if key is None else str(key): spec for key, spec in kernel.items()}
    found: dict[str | None, Any] = {}
    for spec in kernel if isinstance(kernel, list | tuple) else [kernel]:
        match = re.fullmatch(r"([^:=]+)=(.+)", spec) if isinstance(spec, str) else None
        if (key := match[1].strip() if match else None) in found:
            raise InputError(
                f"Both '{found[key]}' and '{spec}' apply to the same animals. Keep one, or give "
                "each class its own, as F=SPEC with --kernel-by."
            )
        found[key] = match[2] if match else spec
    return found


def read_candidates(kernel: Any, classes: Sequence[str] = ()) -> list[ShiftCandidate]:
    """One candidate for what is named, and otherwise those that are averaged.

    `classes` are the labels, in order, by which kernels may be given.
    """
    if kernel is None:
        return [ShiftCandidate(None), *(ShiftCandidate(UnknownKernel(name)) for name in AVERAGED)]
    given = {key: ShiftCandidate.read(spec) for key, spec in labelled(kernel).items()}
    if list(given) == [None]:
        return [given[None]]
    known = [one.source for one in given.values() if not isinstance(one.source, UnknownKernel)]
    if len(known) < len(given) or not classes:
        raise InputError(
            "Kernels that are labelled, as F=SPEC, need values, and go with --kernel-by in "
            "`run`. To estimate one for each class, name one family."
        )
    sources = dict(zip(given, known, strict=True))
    unused = [key for key in sources if key is not None and key not in classes]
    if unused or (None not in sources and set(classes) - set(sources)):
        raise InputError(
            f"Kernels are given for {listing(key for key in sources if key)}, but the classes are "
            f"{listing(classes, 20)}. Give one for each of those."
        )
    return [
        ShiftCandidate(None, each=tuple(sources.get(name, sources.get(None)) for name in classes))
    ]


@dataclass(frozen=True)
class Shifts:
    """The candidates, and the variables by which sigma and the kernel differ.

    A given kernel may be the same for all, where one that is estimated differs by `estimated_by`.
    """

    candidates: list[ShiftCandidate]
    sigma_by: tuple[str, ...]
    kernel_by: tuple[str, ...]
    estimated_by: tuple[str, ...]


def read_shifts(given: RunOptions, trapping: Trapping, structure: Structure) -> Shifts:
    """Sigma and an estimated kernel differ by --group and --kernel-by; the kernel by age too."""
    histories = trapping.histories
    labels = [] if given.kernel is None else [label for label in labelled(given.kernel) if label]
    column = {"occasion": "time", given.group: "group"}.get(given.kernel_by or "", given.kernel_by)
    if labels and not column:
        column = "group" if given.group and not all(map(str.isdecimal, labels)) else "time"
    ages = ["age"] if histories.juvenile is not None else []
    if column and column not in (*histories.covariates, *ages, "time"):
        raise InputError(
            f"--kernel-by is '{column}', but no column of that name sorts the animals into "
            "classes. Check its name."
        )
    by = tuple(dict.fromkeys(filter(None, ["group" if given.group else None, column])))
    estimated_by = tuple(dict.fromkeys([*ages, *by]))
    kernel_by: tuple[str, ...] = ()
    classes = []
    if labels and column:
        kernel_by = (column,)
        found = RangeDesign(trapping, structure, (), kernel_by).kernel.labels[column]
        classes = [str(label).removesuffix(".0") for label in found]
    candidates = read_candidates(given.kernel, classes)
    if any(isinstance(candidate.source, UnknownKernel) for candidate in candidates):
        kernel_by = estimated_by
    elif column == "time" and not labels:
        say_unused("--kernel-by", "one kernel is given for all the occasions. Name only a family")
    return Shifts(candidates, tuple(name for name in by if name != "time"), kernel_by, estimated_by)
