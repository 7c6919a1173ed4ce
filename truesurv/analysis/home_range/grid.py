"""Home-range models on a grid that is chosen from the data, each at its mode."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from truesurv import limits
from truesurv.arrays import FloatArray
from truesurv.fieldwork.search.detectors import DetectorSearch
from truesurv.messages import InputError
from truesurv.models.formulas.structure import Priors
from truesurv.models.home_range.design import RangeDesign
from truesurv.models.home_range.encounters import CentreSums
from truesurv.models.home_range.hazards import CentreGrid
from truesurv.models.home_range.likelihood import RangeLikelihood
from truesurv.models.home_range.survival import RangeSurvival
from truesurv.models.inference.modes import Mode, find_mode, with_hessian
from truesurv.spatial.transitions.mask import Mask

from .shifts import ShiftCandidate
from .tracks import TrackedShifts

_MOST_NUMBERS = 300_000_000  # held at once by the sums over centres: 2.4 GB
_CELL = 0.6  # of sigma, at most
_UNSEEN = 1e-3  # an occasion's hazard from one trap, at the edge of the buffer
_FINER = 1.5  # the factor on a grid's cell and buffer, when it is tested
_MOST_PILOTS = 4
_RUNS_OUT = 0.2  # a Newton step this long, at a maximum, is on a slope to a boundary


@dataclass(frozen=True)
class Spacing:
    """A grid's cell and buffer, in metres."""

    cell: float
    buffer: float

    def refined(self, advised: "Spacing") -> "Spacing":
        """Finer and wider. Two poor grids can agree, so it is never worse than what is advised."""
        return Spacing(
            min(self.cell / _FINER, advised.cell), max(self.buffer * _FINER, advised.buffer)
        )


@dataclass(frozen=True, eq=False)
class CandidateMode:
    """One candidate at the mode of its posterior or, by maximum likelihood, of its likelihood."""

    gridded: "GriddedModel"
    candidate: ShiftCandidate
    likelihood: RangeLikelihood
    mode: Mode

    @property
    def design(self) -> RangeDesign:
        return self.likelihood.design

    @property
    def log_likelihood(self) -> float:
        return float(self.likelihood.pointwise(self.mode.point).sum())


@dataclass(frozen=True, eq=False)
class GriddedModel:
    """A study's model on one grid. `typical` is a rough sigma, on which the priors are centred."""

    search: DetectorSearch
    survival: RangeSurvival
    spacing: Spacing
    advised: Spacing
    typical: float
    by_habitat: bool = False
    tracks: TrackedShifts | None = None

    @property
    def design(self) -> RangeDesign:
        return self.survival.design

    @cached_property
    def bare_masks(self) -> list[Mask]:
        cell, buffer = self.spacing.cell, self.spacing.buffer
        return [Mask.around(self.search.points[own], cell, buffer) for own in self.search.arrays]

    @property
    def numbers(self) -> int:
        """About how many numbers the sums over centres hold at once, an array at a time."""
        occasions, each = len(self.design.histories.occasions), self.search.arrays
        pairs = zip(self.bare_masks, each, strict=True)
        return max(mask.size * (3 * len(traps) + occasions**2 + 1500) for mask, traps in pairs)

    @property
    def fits_in_memory(self) -> bool:
        return self.numbers <= _MOST_NUMBERS

    @cached_property
    def masks(self) -> list[Mask]:
        mask = max(self.bare_masks, key=lambda one: one.size)
        limits.enforce(
            self.numbers,
            _MOST_NUMBERS,
            f"A grid of {mask.columns:,} by {mask.rows:,} cells of {mask.cell:.3g} m for "
            f"{len(self.search.points):,} detectors, in numbers held at once",
            "Check the detectors' coordinates, or pass a larger --cell-size or a smaller --buffer.",
        )
        pairs = zip(self.bare_masks, self.search.arrays, strict=True)
        return [self.search.weighed(mask, traps, self.by_habitat) for mask, traps in pairs]

    @property
    def mask(self) -> Mask:
        """That of the array which caught most."""
        return self.masks[0]

    @cached_property
    def sums(self) -> CentreSums:
        margin = max(self.spacing.buffer, self.advised.buffer) / self.spacing.cell
        grids = [
            CentreGrid(*mask.squared_offsets(self.search.points), mask.weight, margin, traps, array)
            for array, (mask, traps) in enumerate(zip(self.masks, self.search.arrays, strict=True))
        ]
        return CentreSums(self.design, *grids)

    def with_design(self, design: RangeDesign) -> "GriddedModel":
        return replace(self, survival=RangeSurvival(design, self.survival.priors))

    def mode_of(
        self, candidate: ShiftCandidate, like: CandidateMode | None = None, tolerance: float = 0.02
    ) -> CandidateMode:
        """Within `tolerance` of the posterior's greatest log density, starting from another fit."""
        candidate = replace(candidate, typical=self.typical)
        family = candidate.family(*self.masks)
        if tracks := self.tracks:

            def tracked(values: FloatArray) -> FloatArray:
                kernels = [candidate.kernel(own, kind) for kind, own in enumerate(values)]
                return tracks.log_likelihood(self.design, kernels)

            family = replace(family, tracked=tracked)
        likelihood = RangeLikelihood(self.sums, self.survival, family, self.typical)
        start, information = likelihood.start(), None
        if like:
            start = likelihood.nearest(like.likelihood, like.mode.point)
            if like.design is self.design and like.likelihood.family.name == family.name:
                information = like.mode.information
        mode = find_mode(
            likelihood.pointwise, start, likelihood.smooth_prior, tolerance, information
        )
        return CandidateMode(self, candidate, likelihood, mode)


def with_posterior_hessian(fitted: CandidateMode) -> CandidateMode:
    own = fitted.likelihood
    return replace(
        fitted, mode=with_hessian(own.pointwise, fitted.mode, own.cheap, own.smooth_prior, 0.05)
    )


def at_maximum_likelihood(fitted: CandidateMode) -> CandidateMode:
    """From the posterior's mode, which the priors keep off the plateau of vanishing shifts."""
    pointwise, cheap, near = fitted.likelihood.pointwise, fitted.likelihood.cheap, fitted.mode
    mode = find_mode(pointwise, near.point, None, 0.01, near.information)
    mode = with_hessian(pointwise, replace(mode, point=mode.next_point), cheap, None, 0.005)
    if np.abs(mode.next_point - mode.point).max() > _RUNS_OUT:
        mode = find_mode(pointwise, mode.point, None, 1e-4, mode.information)
        mode = with_hessian(pointwise, mode, cheap, None, 1e-3)
    if (log_density := float(pointwise(mode.next_point).sum())) > mode.log_density:
        mode = replace(mode, point=mode.next_point, log_density=log_density)
    return replace(fitted, mode=mode)


def rough_sigma(search: DetectorSearch) -> float:
    """The spread of an animal's captures within an occasion or, failing that, over all of them."""
    data, places = search.trapping, pd.DataFrame(search.points[search.trapping.trap])
    spacing = float(np.median(KDTree(search.points).query(search.points, 2)[0][:, 1]))
    for owner in (data.fragment, data.histories.fragments.animal[data.fragment]):
        groups = places.groupby(owner)
        spread, freedom = groups.var().mean(axis=1).dropna(), groups.size() - 1
        if (spread > 0).sum() >= 5:
            break
    # One far capture, or one misread mark, must not set the scale.
    spread = np.minimum(spread, 4 * spread[spread > 0].quantile(0.75))
    return max(float(np.sqrt(np.average(spread, weights=freedom[spread.index]))), spacing / 4)


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")


def _spacing_for(pilot: CandidateMode) -> Spacing:
    """Cells that resolve a centre's posterior, and a buffer that holds the animals at risk.

    A centre's posterior has an sd of about sigma / √captures. The hazard falls to `_UNSEEN` at
    sigma · √(2 log(hazard / `_UNSEEN`)).
    """
    likelihood, data = pilot.likelihood, pilot.design.observed
    ranges = likelihood.ranges(pilot.mode.point)
    captures = len(data.trap) / len(data.histories.fragments.time)  # in an occasion
    hazard = np.median(ranges.lambda0) * data.effort.sum(axis=1).max()
    reach = np.clip(np.sqrt(2 * np.log(max(hazard / _UNSEEN, 1))), 3.5, 6) * ranges.sigma.max()
    kernels = [pilot.candidate.kernel(values) for values in likelihood.kernels(pilot.mode.point)]
    shift = max(kernel.median for kernel in kernels if kernel)
    cell = min(_CELL, 1.4 / np.sqrt(captures)) * ranges.sigma.min()
    return Spacing(_rounded(cell), _rounded(reach + min(shift, reach / 2)))


def choose_grid(
    search: DetectorSearch,
    design: RangeDesign,
    priors: Priors,
    cell: float | None,
    buffer: float | None,
) -> tuple[GriddedModel, CandidateMode]:
    """The grid, with whatever was not given chosen from a quick pilot fit; and that fit."""
    for name, value in (("cell-size", cell), ("buffer", buffer)):
        if value is not None and not 0 < value < np.inf:
            raise InputError(f"--{name} is {value:g}. Give a positive number of metres.")
    sigma, pilot = rough_sigma(search), None
    rough = Spacing(0.8 * sigma, 4 * sigma)
    gridded = GriddedModel(search, RangeSurvival(design, priors), rough, rough, sigma)
    for _ in range(_MOST_PILOTS):
        if not gridded.fits_in_memory:  # what the user gave may be the way to make it fit
            given = Spacing(cell or gridded.spacing.cell, buffer or gridded.spacing.buffer)
            gridded = replace(gridded, spacing=given)
        pilot = gridded.mode_of(ShiftCandidate.read("gaussian"), pilot, 0.1)
        wanted, used = _spacing_for(pilot), gridded.spacing
        typical = float(np.exp(np.log(pilot.likelihood.ranges(pilot.mode.point).sigma).mean()))
        gridded = replace(gridded, spacing=wanted, advised=wanted, typical=typical)
        if used.cell < 2 * wanted.cell and used.buffer > 0.6 * wanted.buffer:
            break
    assert pilot
    return replace(gridded, spacing=Spacing(cell or wanted.cell, buffer or wanted.buffer)), pilot
