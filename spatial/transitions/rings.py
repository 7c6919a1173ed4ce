"""Ring profiles: the plots and habitat around each point, summarised once for every kernel.

A profile holds the mean of a weight over rings that are evenly spaced in log distance. The
integral of that weight against any round kernel is then the profile times the kernel's ring
masses. Each ring is read with a narrow lognormal kernel, and a five-point filter undoes the
blur, so the error is of fourth order in the ring width.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from truesurv.arrays import FloatArray
from truesurv.spatial.integration.edges import edges_of
from truesurv.spatial.integration.landscape import Landscape, masses
from truesurv.spatial.kernels.families import Distance
from truesurv.spatial.kernels.kernel import Kernel
from truesurv.spatial.kernels.lookup import tabulate

WIDTH = 0.25  # of a ring, in log distance
_BLUR = 0.7  # the reading kernel's sigma, in ring widths
# Reading a ring multiplies a wave of frequency k by exp(−k² blur² / 2), and a kernel's spread
# within the ring by sinc(k / 2). The filter undoes both, as a series in second differences.
_C = _BLUR**2 / 2 + 1 / 24
_SHARPEN = (
    np.array([0, 0, 1, 0, 0])
    + _C * np.array([0, -1, 2, -1, 0])
    + (_C / 12 + _C**2 / 2 + 1 / 2880) * np.array([1, -4, 6, -4, 1])
)


@dataclass(frozen=True, eq=False)
class RingKernels:
    """Round kernels, each as a share that stays and the rest's mass in each ring.

    Each may be on its own ground: a move that ends in a sector outside the plots is drawn again
    with the chance `closure`. The *anchors* are then blends of the kernels. What a blend's weights
    lack of 1 is the share that flies far, and is lost for good.
    """

    edges: FloatArray
    mass: FloatArray  # [kernel, ring]
    stay: FloatArray
    blend: FloatArray  # [anchor, kernel]
    closure: FloatArray | None = None  # [kernel, sector]


@dataclass(frozen=True, eq=False)
class Profiles:
    """The ring profiles of some sites."""

    edges: FloatArray
    inside: FloatArray  # [site, ring]: mean habitat weight within some searched ground
    habitat: FloatArray | None  # [site, ring]: mean habitat weight
    home: FloatArray  # [site]: 1 if not moving counts as settling on that ground
    outside: FloatArray | None = None  # [site, sector, ring]: mean habitat weight off the plots

    def residence(self, mass: FloatArray, stay: FloatArray) -> FloatArray:
        """r [kernel, site], for ring masses [kernel, ring]."""
        moved = profile_residence(self.inside, self.habitat, mass.T).T
        return stay[:, None] * self.home + (1 - stay[:, None]) * moved

    def leaving(self, mass: FloatArray, stay: FloatArray) -> FloatArray:
        """The chance [kernel, site, sector] of settling outside the plots, were that open."""
        assert self.outside is not None
        reach = 1.0 if self.habitat is None else np.maximum(mass @ self.habitat.T, 1e-12)[..., None]
        moved = np.tensordot(mass, self.outside, (1, 2)) / reach
        return (1 - stay[:, None, None]) * moved

    def take(self, sites: Any) -> "Profiles":
        habitat = None if self.habitat is None else self.habitat[sites]
        outside = None if self.outside is None else self.outside[sites]
        return Profiles(self.edges, self.inside[sites], habitat, self.home[sites], outside)


def ring_edges(nearest: float, farthest: float) -> FloatArray:
    """The edges between rings. The first ring reaches in to 0, and the last has no end."""
    return nearest * np.exp(WIDTH * np.arange(np.ceil(np.log(farthest / nearest) / WIDTH) + 5))


def ring_masses(distance: Any, edges: FloatArray) -> FloatArray:
    return np.diff(distance.cdf(edges), prepend=0, append=1)


def ring_profiles(
    areas: Sequence[Any], points: FloatArray, edges: FloatArray, landscape: Landscape | None
) -> tuple[FloatArray, FloatArray | None]:
    """Mean habitat weight inside each area [area, point, ring], and in all [point, ring].

    Weights are relative to the greatest. Without a landscape, the second is None.
    """
    centres = np.append(edges, edges[-1] * np.exp(WIDTH)) * np.exp(-WIDTH / 2)
    tables = [tabulate(Kernel(Distance("lognormal", c, _BLUR * WIDTH))) for c in centres]

    def sharpened(means: FloatArray) -> FloatArray:
        return ndimage.convolve1d(means.T, _SHARPEN, axis=1, mode="nearest")

    if landscape is None:
        return np.array(
            [sharpened(masses(edges_of(area)[0], points, tables)) for area in areas]
        ), None
    total = landscape.total(points, tables, floor=0.1)
    size = np.maximum(total, 0.1 * landscape.greatest)
    inside = np.array([sharpened(landscape.inside(area, points, tables, size)) for area in areas])
    return inside / landscape.greatest, sharpened(total) / landscape.greatest


def profile_residence(
    inside: FloatArray, habitat: FloatArray | None, mass: FloatArray
) -> FloatArray:
    """r from profiles and ring masses."""
    reach = 1.0 if habitat is None else np.maximum(habitat @ mass, 1e-12)
    return np.clip(inside @ mass / reach, 1e-12, 1.0)
