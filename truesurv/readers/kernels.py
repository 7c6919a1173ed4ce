"""The kernels of a study, by age class and occasion."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from ..options import Moving
from ..spatial.kernel_spec import known_kernel
from ..spatial.kernels import Kernel
from .yearly import Yearly


@dataclass(frozen=True, eq=False)
class Kernels:
    """`main` moves juveniles once or, without ages, every animal in every interval."""

    main: Yearly[Kernel] | None  # None while it is being estimated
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
            if source is None
            else Yearly.read(source, role, lambda item: known_kernel(item, **options.modifiers))
        )

    return Kernels(read(main, "kernel"), read(options.adult_kernel, "adult kernel"))
