"""The chance of what one animal's detectors recorded on one occasion, for each possible centre.

A detector at distance d has the hazard h = effort · lambda0 · exp(−d² / 2σ²), and H = Σ h over all
the detectors. The log chance of one session is

    not caught                       −H
    caught in a trap                 log(1 − exp(−H)) + log(h / H), with that trap's h
    seen by proximity detectors      −H + Σ log(exp(h) − 1), over those that saw it

Few of these terms differ, so they are tabulated once over the cells, and a sparse matrix adds up
those of each animal and occasion.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from truesurv.arrays import FloatArray, IntArray
from truesurv.models.indexing import distinct, summing

from .design import RangeDesign

LOG_FLOOR = -300.0  # of the least chance, relative to the best cell's, that is told from 0
_LOG_TINY_HAZARD = -36.0  # below this, log(exp(h) − 1) is log h to rounding


class CentreShift(Protocol):
    """One interval's move of the centre, for fields [field, cell]."""

    exact: bool

    def forward(self, mass: FloatArray, careful: bool = False) -> FloatArray: ...

    def backward(self, values: FloatArray, careful: bool = False) -> FloatArray: ...


@dataclass(frozen=True, eq=False)
class CentreGrid:
    """The cells that a centre can be in."""

    squared: FloatArray  # [trap, cell]: squared distances
    weight: FloatArray  # [cell]: how densely centres lie, up to a factor


@dataclass(frozen=True, eq=False)
class RangeParameters:
    """All the parameters but survival."""

    lambda0: FloatArray  # by cell of its predictor
    sigma: FloatArray  # by class
    shifts: list[CentreShift]  # by class
    seniority: float = 0.0  # the share of adults that were already alive one unit of time earlier


@dataclass(frozen=True, eq=False)
class Hazards:
    """The detectors' hazards over a grid, at one value of the parameters."""

    design: RangeDesign
    grid: CentreGrid
    parameters: RangeParameters

    @cached_property
    def total_over_lambda0(self) -> FloatArray:
        """H / lambda0, as [class of sigma, pattern of effort, cell]."""
        totals = []
        for sigma in self.parameters.sigma:
            log_nearness = np.maximum(self.grid.squared * (-0.5 / sigma**2), 2 * LOG_FLOOR)
            totals.append(self.design.efforts @ np.exp(log_nearness, out=log_nearness))
        return np.array(totals)


class Observations:
    """What was recorded of some animals on some occasions, each as a sum of tabulated terms.

    `table` has a row for the H of each of the `exposures`, then one for each distinct capture, and
    then (for traps) one for the log((1 − exp(−H)) · lambda0 / H) of each exposure. `terms` says how
    many times each observation takes each row. A trap's log effort is the same in every cell, so it
    is kept apart in `log_effort`.
    """

    def __init__(self, design: RangeDesign, animal: IntArray, time: IntArray) -> None:
        data, size = design.trapping, len(animal)
        self._proximity = data.proximity
        fragment = design.fragment[animal, time]
        caught = fragment >= 0
        met = np.where(caught[:, None], design.met[fragment], design.missed[animal, time])
        self.exposures = np.setdiff1d(np.append(design.missed[np.unique(animal)], met), [-1])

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
        self.terms = sparse.hstack([-self.hazard_sums(met), *blocks], format="csr")

    def hazard_sums(self, exposures: IntArray) -> Any:
        """The sparse matrix that adds up the table's H over each row of sessions [row, session]."""
        row, session = np.nonzero(exposures >= 0)
        column = np.searchsorted(self.exposures, exposures[row, session])
        return summing(row, column, (len(exposures), len(self.exposures)))

    def table(self, hazards: Hazards) -> FloatArray:
        """[term, cell]."""
        design, parameters = hazards.design, hazards.parameters
        lambda0 = parameters.lambda0[design.exposure_cell[self.exposures]]
        nearness = hazards.total_over_lambda0[
            design.exposure_sigma[self.exposures], design.exposure_effort[self.exposures]
        ]
        total = lambda0[:, None] * nearness
        sigma, trap, exposure, effort = self._captures
        captures = hazards.grid.squared[trap]
        captures *= -0.5 / parameters.sigma[sigma, None] ** 2
        if not self._proximity:
            return np.vstack([total, captures, np.log(-np.expm1(-total) / nearness)])
        captures += np.log(lambda0[exposure] * effort)[:, None]
        near = captures > _LOG_TINY_HAZARD
        hazard = np.exp(captures[near])
        captures[near] = hazard + np.log(-np.expm1(-hazard))
        return np.vstack([total, captures])
