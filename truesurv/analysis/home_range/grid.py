"""Home-range models on a grid that is chosen from the data, each at its peak."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from truesurv import limits
from truesurv.fieldwork.search.detectors import TrapStudy
from truesurv.messages import InputError
from truesurv.models.formulas.structure import Priors
from truesurv.models.home_range.design import RangeDesign
from truesurv.models.home_range.encounters import CentreGrid, CentreSums
from truesurv.models.home_range.likelihood import RangeModel
from truesurv.models.home_range.survival import RangeSurvival
from truesurv.models.inference.modes import Mode, climb, settle
from truesurv.spatial.transitions.mask import Mask

from .shifts import ShiftCandidate

_MOST_NUMBERS = 300_000_000  # held at once by the sums over centres: 2.4 GB
_CELL = 0.6  # of sigma, at most
_UNSEEN = 1e-3  # an occasion's hazard from one trap, at the edge of the buffer


@dataclass(frozen=True)
class Spacing:
    """A grid's cell and buffer, in metres."""

    cell: float
    buffer: float

    def refined(self, advised: "Spacing") -> "Spacing":
        """Finer and wider. Two poor grids can agree, so it is never worse than what is advised."""
        return Spacing(min(self.cell / 1.5, advised.cell), max(self.buffer * 1.5, advised.buffer))


@dataclass(frozen=True, eq=False)
class CandidateMode:
    """One candidate at the peak of its posterior or, by maximum likelihood, of its likelihood."""

    layout: "GriddedModel"
    shifting: ShiftCandidate
    model: RangeModel
    peak: Mode

    @property
    def log_likelihood(self) -> float:
        return float(self.model.pointwise(self.peak.point).sum())


@dataclass(frozen=True, eq=False)
class GriddedModel:
    """A study's model on one grid. `typical` is a rough sigma, on which the priors are centred."""

    study: TrapStudy
    survival: RangeSurvival
    spacing: Spacing
    advised: Spacing
    typical: float
    by_habitat: bool = False

    @property
    def design(self) -> RangeDesign:
        return self.survival.design

    @cached_property
    def bare_mask(self) -> Mask:
        return Mask.around(self.study.points, self.spacing.cell, self.spacing.buffer)

    @property
    def numbers(self) -> int:
        """About how many numbers the sums over centres hold at once."""
        occasions = len(self.design.histories.occasions)
        return self.bare_mask.size * (3 * len(self.study.points) + occasions**2 + 1500)

    @property
    def fits_in_memory(self) -> bool:
        return self.numbers <= _MOST_NUMBERS

    @cached_property
    def mask(self) -> Mask:
        mask = self.bare_mask
        limits.enforce(
            self.numbers,
            _MOST_NUMBERS,
            f"A grid of {mask.columns:,} by {mask.rows:,} cells of {mask.cell:.3g} m for "
            f"{len(self.study.points):,} detectors, in numbers held at once",
            "Check the detectors' coordinates. Fit arrays that lie far apart one at a time, or "
            "pass a larger --cell-size or a smaller --buffer.",
        )
        return self.study.with_habitat(mask) if self.by_habitat else mask

    @cached_property
    def sums(self) -> CentreSums:
        return CentreSums(
            self.design,
            CentreGrid(self.mask.squared_distances(self.study.points), self.mask.weight),
        )

    def climb(
        self, shifting: ShiftCandidate, like: CandidateMode | None = None, tolerance: float = 0.02
    ) -> CandidateMode:
        """Near the posterior's peak, starting from another fit."""
        shifting = replace(shifting, typical=self.typical)
        model = RangeModel(self.sums, self.survival, shifting.moves(self.mask), self.typical)
        start = model.start((like.model, like.peak.point) if like else None)
        alike = (
            like and like.layout.design is self.design and like.model.moves.name == model.moves.name
        )
        known = like.peak.information if like and alike else None
        return CandidateMode(
            self,
            shifting,
            model,
            climb(model.pointwise, start, model.smooth_prior, tolerance, known),
        )


def at_posterior_peak(fitted: CandidateMode) -> CandidateMode:
    model = fitted.model
    return replace(
        fitted, peak=settle(model.pointwise, fitted.peak, model.cheap, model.smooth_prior, 0.05)
    )


def at_likelihood_peak(fitted: CandidateMode) -> CandidateMode:
    """From the posterior's peak, which the priors keep off the plateau of vanishing shifts."""
    model, near = fitted.model, fitted.peak
    peak = climb(model.pointwise, near.point, None, 0.01, near.information)
    peak = settle(model.pointwise, replace(peak, point=peak.summit), model.cheap, None, 0.005)
    if np.abs(peak.summit - peak.point).max() > 0.2:  # on a slope that runs out to a boundary
        peak = climb(model.pointwise, peak.point, None, 1e-4, peak.information)
        peak = settle(model.pointwise, peak, model.cheap, None, 1e-3)
    if (height := float(model.pointwise(peak.summit).sum())) > peak.height:
        peak = replace(peak, point=peak.summit, height=height)
    return replace(fitted, peak=peak)


def rough_sigma(study: TrapStudy) -> float:
    """The spread of an animal's captures within an occasion or, failing that, over all of them."""
    data, spacing = (
        study.trapping,
        float(np.median(KDTree(study.points).query(study.points, 2)[0][:, 1])),
    )
    places = pd.DataFrame(study.points[data.trap])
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
    """Cells that resolve a centre's posterior, and a buffer that holds the animals at risk."""
    model, data = pilot.model, pilot.layout.design.trapping
    geometry = model.geometry(pilot.peak.point)
    captures = len(data.trap) / len(data.histories.fragments.time)  # in an occasion
    hazard = np.median(geometry.lambda0) * data.effort.sum(axis=1).max()
    reach = np.clip(np.sqrt(2 * np.log(max(hazard / _UNSEEN, 1))), 3.5, 6) * geometry.sigma.max()
    kernels = [pilot.shifting.kernel(values) for values in model.kernels(pilot.peak.point)]
    shift = max(kernel.median for kernel in kernels if kernel)
    cell = min(_CELL, 1.4 / np.sqrt(captures)) * geometry.sigma.min()
    return Spacing(_rounded(cell), _rounded(reach + min(shift, reach / 2)))


def lay_out(
    study: TrapStudy, design: RangeDesign, priors: Priors, cell: float | None, buffer: float | None
) -> tuple[GriddedModel, CandidateMode]:
    """The grid, with whatever was not given chosen from a quick fit; and that fit."""
    for name, value in (("cell-size", cell), ("buffer", buffer)):
        if value is not None and not 0 < value < np.inf:
            raise InputError(f"--{name} is {value:g}. Give a positive number of metres.")
    sigma, pilot = rough_sigma(study), None
    rough = Spacing(0.8 * sigma, 4 * sigma)
    layout = GriddedModel(study, RangeSurvival(design, priors), rough, rough, sigma)
    for _ in range(4):
        if not layout.fits_in_memory:  # what the user gave may be the way to make it fit
            given = Spacing(cell or layout.spacing.cell, buffer or layout.spacing.buffer)
            layout = replace(layout, spacing=given)
        pilot = layout.climb(ShiftCandidate.read("gaussian"), pilot, 0.1)
        wanted, used = _spacing_for(pilot), layout.spacing
        typical = float(np.exp(np.log(pilot.model.geometry(pilot.peak.point).sigma).mean()))
        layout = replace(layout, spacing=wanted, advised=wanted, typical=typical)
        if used.cell < 2 * wanted.cell and used.buffer > 0.6 * wanted.buffer:
            break
    assert pilot
    return replace(layout, spacing=Spacing(cell or wanted.cell, buffer or wanted.buffer)), pilot
