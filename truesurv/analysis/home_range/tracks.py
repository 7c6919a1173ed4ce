"""Tagged animals' shifts, which show the kernel beyond the detectors' reach."""

from dataclasses import dataclass

import numpy as np

from truesurv.arrays import FloatArray, IntArray
from truesurv.fieldwork.study import Study
from truesurv.messages import InputError, note
from truesurv.models.home_range.design import RangeDesign
from truesurv.spatial.kernels.families import Distance
from truesurv.spatial.kernels.kernel import Kernel

_SHORT = 2.0  # sigmas. A few fixes place a centre only roughly, so less than this is just "short".
_ASTRAY, _ASTRAY_SIGMA = 0.01, 1.5  # a share of shifts is any length, lest one decide everything


@dataclass(frozen=True, eq=False)
class TrackedShifts:
    """`like` is a fragment whose kernel is that of the tagged animal."""

    distance: FloatArray
    like: IntArray
    resolution: float

    def log_likelihood(self, design: RangeDesign, kernels: list[Kernel | None]) -> FloatArray:
        """By shift. `kernels` are those of the design's classes; None is for centres that stay."""
        f = design.histories.fragments
        kind, chance = (
            design.kernel.of[f.animal[self.like], f.time[self.like]],
            np.zeros(len(self.like)),
        )
        for number, kernel in enumerate(kernels):
            chance[kind == number] = self._chances(kernel)[kind == number]
        astray = self._chances(Kernel(Distance("lognormal", self.resolution, _ASTRAY_SIGMA)))
        return np.log((1 - _ASTRAY) * chance + _ASTRAY * astray)

    def _chances(self, kernel: Kernel | None) -> FloatArray:
        """Of being short or, for a longer shift, the density of its distance."""
        short = self.distance < self.resolution
        if kernel is None:
            return short * 1.0
        far = np.nan_to_num(kernel.distance.pdf(np.maximum(self.distance, self.resolution)))
        return kernel.stay * short + (1 - kernel.stay) * np.where(
            short, kernel.cdf(self.resolution), far
        )


def tracked_shifts(study: Study, sigma: float) -> TrackedShifts | None:
    """`sigma` is a rough scale of a home range."""
    if not study.elsewhere or not (tracks := study.elsewhere.tracks):
        return None
    if study.terrain.habitat or study.terrain.bounded:
        raise InputError(
            "For home ranges, --tracks is not built together with --habitat or --within. Leave out "
            "one or the other."
        )
    distance, resolution = np.hypot(*(tracks.end.drawn - tracks.start.drawn).T), _SHORT * sigma
    note(
        "A tracked animal's position on an occasion is taken as the centre of its range, so give "
        f"several fixes, or their mean. Of {len(distance):,} shifts, "
        f"{(distance < resolution).sum():,} were under {resolution:,.3g} m, and count only as "
        "short."
    )
    return TrackedShifts(distance, tracks.like, resolution)
