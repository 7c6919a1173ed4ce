"""The chance of what one animal's detectors recorded on one occasion, for each possible centre.

A detector at distance d has the hazard h = effort · lambda0 · exp(−d² / 2σ²), and H = Σ h over all
the detectors. The log chance of one session is

    not caught                       −H
    caught in a trap                 log(1 − exp(−H)) + log(h / H), with that trap's h
    seen by proximity detectors      −H + Σ log(exp(h) − 1), over those that saw it

Few of these terms differ, so they are tabulated once over the cells, and a sparse matrix adds up
those of each animal and occasion.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from truesurv.arrays import FloatArray, IntArray
from truesurv.models.indexing import distinct, summing

from .design import RangeDesign

LOG_FLOOR = -300.0  # of the least chance, relative to the best cell's, that is told from 0
_LOG_TINY_HAZARD = -36.0  # below this, log(exp(h) − 1) is log h to rounding
_NO_HAZARD = 1e-250  # in place of 0, in a session for which an array was closed

Patch = tuple[slice, slice]  # some rows and columns of a grid


class CentreShift(Protocol):
    """One interval's move of the centre, for fields [field, cell]."""

    exact: bool

    def within(self, rows: slice, columns: slice) -> "CentreShift": ...

    def forward(self, mass: FloatArray, careful: bool = False) -> FloatArray: ...

    def backward(self, values: FloatArray, careful: bool = False) -> FloatArray: ...


@dataclass(frozen=True, eq=False)
class CentreGrid:
    """The cells that a centre can be in, row by row.

    An animal's centre is followed only within `margin` cells of the detectors that caught it. Where
    arrays lie far apart each has a grid, which feels only its own `traps`.
    """

    along: FloatArray  # [trap, column]: squared metres along a row
    across: FloatArray  # [trap, row]. A squared distance is the sum of the two.
    weight: FloatArray  # [cell]: how densely centres lie, up to a factor
    margin: float = np.inf
    traps: IntArray | slice = field(default_factory=lambda: slice(None))
    array: int = 0  # its number

    @property
    def shape(self) -> tuple[int, int]:
        return self.across.shape[1], self.along.shape[1]

    @property
    def whole(self) -> Patch:
        return slice(0, self.shape[0]), slice(0, self.shape[1])

    def cut(self, fields: FloatArray, patch: Patch) -> FloatArray:
        """Fields [..., cell] on a patch's cells alone."""
        leading = fields.shape[:-1]
        return fields.reshape(*leading, *self.shape)[..., patch[0], patch[1]].reshape(*leading, -1)


@dataclass(frozen=True, eq=False)
class RangeParameters:
    """All the parameters but survival."""

    lambda0: FloatArray  # by cell of its predictor
    sigma: FloatArray  # by class
    shifts: list[list[CentreShift]]  # by class, and then by array
    seniority: float = 0.0  # the share of adults that were already alive one unit of time earlier


@dataclass(frozen=True, eq=False)
class Hazards:
    """The detectors' hazards over a grid, at one value of the parameters."""

    design: RangeDesign
    grid: CentreGrid
    parameters: RangeParameters

    @cached_property
    def shifts(self) -> list[CentreShift]:
        """By class, on this grid."""
        return [by_array[self.grid.array] for by_array in self.parameters.shifts]

    @cached_property
    def total_over_lambda0(self) -> FloatArray:
        """H / lambda0, as [class of sigma, pattern of effort, row, column].

        exp(−d² / 2σ²) is a factor for the row times one for the column, so H is a matrix product.
        """
        efforts, traps = self.design.efforts[:, self.grid.traps], self.grid.traps
        totals = np.full((len(self.parameters.sigma), len(efforts), *self.grid.shape), _NO_HAZARD)
        for kind, sigma in enumerate(self.parameters.sigma):
            along, across = (
                np.exp(np.maximum(squared[traps] * (-0.5 / sigma**2), LOG_FLOOR))
                for squared in (self.grid.along, self.grid.across)
            )
            for pattern in np.flatnonzero(efforts.any(axis=1)):
                totals[kind, pattern] = (across.T * efforts[pattern]) @ along
        return totals

    def totals(self, exposures: IntArray, patch: Patch) -> tuple[FloatArray, FloatArray]:
        """H [exposure, cell] on a patch, and H / lambda0."""
        design = self.design
        nearness = self.total_over_lambda0[
            design.exposure_sigma[exposures], design.exposure_effort[exposures], *patch
        ].reshape(len(exposures), -1)
        return self.parameters.lambda0[design.exposure_cell[exposures], None] * nearness, nearness


@dataclass(frozen=True, eq=False)
class Chances:
    """For each kind of observation: each cell's chance over the best cell's, and the best."""

    relative: FloatArray  # [kind, cell]
    log_best: FloatArray  # [kind]


class Observations:
    """What was recorded of some animals on some occasions, each as a sum of tabulated terms.

    The table has a row for the H of each of the `exposures`, then one for each distinct capture,
    and then (for traps) one for the log((1 − exp(−H)) · lambda0 / H) of each exposure. Observations
    that take the same rows as often are of one `kind`. A trap's log effort is the same in every
    cell, so it is kept apart in `log_effort`.
    """

    def __init__(self, design: RangeDesign, animal: IntArray, time: IntArray) -> None:
        data, size = design.trapping, len(animal)
        self._proximity = data.proximity
        fragment = design.fragment[animal, time]
        caught = fragment >= 0
        met = np.where(caught[:, None], design.met[fragment], design.missed[animal, time])
        self.exposures = np.setdiff1d(met, [-1])

        # The captures of these animals: the observation that each is part of, and its exposure.
        observation_of_fragment = np.full(len(design.met), -1)
        observation_of_fragment[fragment[caught]] = np.flatnonzero(caught)
        own = observation_of_fragment[data.fragment] >= 0
        observation = observation_of_fragment[data.fragment[own]]
        session, trap = data.session[own], data.trap[own]
        exposure = np.searchsorted(self.exposures, met[observation, session])
        effort = data.effort[time[observation], session, trap]
        sigma = design.exposure_sigma[self.exposures][exposure]
        keys = [sigma, trap, exposure, effort] if data.proximity else [sigma, trap]
        example, capture = distinct(keys, len(observation))
        self._captures = sigma[example], trap[example], exposure[example], effort[example]

        self.log_effort: FloatArray = np.zeros(size)
        blocks = [summing(observation, capture, (size, len(example)))]
        if not data.proximity:
            met[observation, session] = -1  # a session with a capture has no −H
            blocks.append(summing(observation, exposure, (size, len(self.exposures))))
            self.log_effort = np.bincount(observation, np.log(effort), size).astype(float)
        terms = sparse.hstack([-self._hazard_sums(met), *blocks], format="csr")
        terms.sum_duplicates()
        spans = map(slice, terms.indptr[:-1], terms.indptr[1:])
        rows = [terms.indices[span].tobytes() + terms.data[span].tobytes() for span in spans]
        example, self.kind = distinct([np.array(rows, object)], size)
        self._terms = terms[example]

    def _hazard_sums(self, exposures: IntArray) -> Any:
        """The sparse matrix that adds up the table's H over each row of sessions [row, session]."""
        row, session = np.nonzero(exposures >= 0)
        column = np.searchsorted(self.exposures, exposures[row, session])
        return summing(row, column, (len(exposures), len(self.exposures)))

    def chances(self, hazards: Hazards, patch: Patch) -> Chances:
        values = self._terms @ self._table(hazards, patch)
        best = values.max(axis=1)
        values -= best[:, None]
        return Chances(np.exp(np.maximum(values, LOG_FLOOR, out=values), out=values), best)

    def _table(self, hazards: Hazards, patch: Patch) -> FloatArray:
        """[term, cell of the patch]."""
        parameters, grid = hazards.parameters, hazards.grid
        lambda0 = parameters.lambda0[hazards.design.exposure_cell[self.exposures]]
        total, nearness = hazards.totals(self.exposures, patch)
        sigma, trap, exposure, effort = self._captures
        scale = -0.5 / parameters.sigma[sigma, None] ** 2
        across, along = grid.across[trap, patch[0]] * scale, grid.along[trap, patch[1]] * scale
        captures = (across[:, :, None] + along[:, None, :]).reshape(len(trap), -1)
        if not self._proximity:
            return np.vstack([total, captures, np.log(-np.expm1(-total) / nearness)])
        captures += np.log(lambda0[exposure] * effort)[:, None]
        near = captures > _LOG_TINY_HAZARD
        hazard = np.exp(captures[near])
        captures[near] = hazard + np.log(-np.expm1(-hazard))
        return np.vstack([total, captures])
