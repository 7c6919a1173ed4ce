"""The kernels of a study, by age class and occasion."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.messages import InputError
from truesurv.options.shared import Moving
from truesurv.options.usage import Uses, say_unused
from truesurv.spatial.kernels.kernel import Kernel, UnknownKernel
from truesurv.spatial.kernels.specs import known_kernel, read_kernel

from .yearly import Yearly, by_occasion

Choice = Yearly[Kernel] | UnknownKernel | None  # None: the animals stay
NATAL_FIDELITY = (
    "--kernel moves juveniles once, so its fidelity means nothing. Put that in --adult-kernel."
)
ONE_KERNEL = Uses(
    "age_column juvenile", "one kernel moves every capture here. --select chooses among them"
)


@dataclass(frozen=True, eq=False)
class Kernels:
    """`main` moves juveniles once or, without ages, every animal in every interval."""

    main: Yearly[Kernel] | None
    adult: Yearly[Kernel] | None

    @property
    def items(self) -> list[Kernel]:
        return [kernel for yearly in (self.main, self.adult) if yearly for kernel in yearly.items]

    def check(self, habitat: Yearly[Any] | None, occasions: FloatArray | IntArray) -> None:
        """Doubt kernels and habitat maps that are keyed to none of the occasions."""
        for yearly in filter(None, (self.main, self.adult, habitat)):
            yearly.check(occasions)

    def index(self, main: BoolArray, occasion: FloatArray, last: float) -> IntArray:
        """Each row's kernel among `items`, or −1."""
        index, offset = np.full(len(main), -1), 0
        for yearly, rows in ((self.main, main), (self.adult, ~main)):
            if yearly:
                index[rows] = offset + yearly.index(occasion[rows], last)
                offset += len(yearly.items)
        return index


def read_kernels(main: Any, options: Moving) -> Kernels:
    """Kernels that have all their values."""

    def read(source: Any, role: str) -> Yearly[Kernel] | None:
        return (
            None
            if source is None or _is_none(source)
            else Yearly.read(source, role, lambda item: known_kernel(item, **options.modifiers))
        )

    return Kernels(read(main, "kernel"), read(options.adult_kernel, "adult kernel"))


def say_no_growth(kernels: Iterable[Kernel]) -> None:
    """For a command that knows no intervals."""
    if any(kernel.growth for kernel in kernels):
        say_unused("The kernel's growth", "here it is one move, over the interval that it states")


def _is_none(source: Any) -> bool:
    return isinstance(source, str) and source.strip().lower() == "none"


def by_label(source: Any) -> dict[str | None, Any]:
    """Each group's kernels, from a dict or from 'F=spec' strings. None is for the other groups."""
    if isinstance(source, Mapping):
        return {None if key is None else str(key): item for key, item in source.items()}
    found: dict[str | None, list[Any]] = {}
    for item in source if isinstance(source, list) else [source]:
        match = re.fullmatch(r"([^=:]+)=(.+)", item) if isinstance(item, str) else None
        found.setdefault(match[1].strip() if match else None, []).append(
            match[2] if match else item
        )
    return {label: items[0] if len(items) == 1 else items for label, items in found.items()}


def read_choices(
    source: Any, role: str, options: Moving, grouped: bool
) -> dict[str | None, Choice]:
    """What was asked for each group, if kernels are `grouped`, and under None for the rest."""
    if source is None:
        return {}
    sources = by_label(source) if grouped else {None: source}
    return {label: _choice(item, role, options) for label, item in sources.items()}


def _choice(source: Any, role: str, options: Moving) -> Choice:
    if _is_none(source):
        if role == "kernel":
            raise InputError("--kernel is 'none'. If nobody moves, `truesurv fit` gives survival.")
        return None
    for spec in source if isinstance(source, list) else [source]:
        if isinstance(spec, str) and (labelled := re.match(r"([^=:]*[^=:\d-][^=:]*)=", spec)):
            raise InputError(
                f"Kernel '{spec}' is labelled '{labelled[1]}', which is not an occasion. If that "
                "is a group, name its column with --kernel-by. A spec is written "
                "family:name=value."
            )
    given = by_occasion(source)
    if list(given) == [None]:
        kernel = read_kernel(given[None], **options.modifiers)
        return kernel if isinstance(kernel, UnknownKernel) else Yearly(role, [None], [kernel])
    return Yearly.read(source, role, lambda item: known_kernel(item, **options.modifiers))


def kernels_by_group(main: Any, options: Moving, grouped: bool) -> dict[str, Kernels]:
    """Known kernels for each label that is given if they are `grouped`, and otherwise under ''."""
    if not grouped:
        return {"": read_kernels(main, options)}
    young, adult = by_label(main), by_label(options.adult_kernel)
    if not (labels := sorted({label for label in (*young, *adult) if label})):
        raise InputError("--kernel-by needs a kernel for each group, as in --kernel F=SPEC.")
    return {
        label: read_kernels(
            young.get(label, young.get(None)),
            Moving(adult_kernel=adult.get(label, adult.get(None)), cutoff=options.cutoff),
        )
        for label in labels
    }
