from typing import Any, TypedDict, Unpack

from truesurv.spatial.kernels.kernel import Kernel
from truesurv.spatial.kernels.specs import known_kernel


class Modifiers(TypedDict, total=False):
    stay: float
    cutoff: float
    bearing: float
    concentration: float
    elongation: float
    downstream: float
    growth: float
    interval: float


def kernel(distance: Any, **modifiers: Unpack[Modifiers]) -> Kernel:
    """A kernel to pass to other functions, from a spec or a frozen scipy distribution of distance.

    The modifiers are those of specs: `stay`, `cutoff`, `bearing`, `concentration`, `elongation`,
    `downstream`, `growth` and `interval`.
    The kernel has a `median` and a `cdf(distance)`, both for the animals that move.
    """
    return known_kernel(distance, **modifiers)
