"""What a fitted model predicts of each release's next capture, for the tests of fit."""

import numpy as np

from truesurv.arrays import FloatArray
from truesurv.models.movement.settlement import Settlement
from truesurv.models.multistate.design import Design
from truesurv.models.multistate.probabilities import in_batches, probabilities
from truesurv.models.multistate.reporting import STEP, perturbed

from .m_array import Prediction

_FLAT = 1e-4  # information below this is a boundary, or a coefficient that the data do not reach


def _laid_out(design: Design, seen: FloatArray) -> Prediction:
    occasions = len(design.histories.occasions)
    chance = np.zeros((len(design.class_time), occasions, design.states))
    np.add.at(chance, (design.node_class, design.node_time, design.node_state), seen)
    if design.structure.model != "multistate":
        chance = chance.sum(axis=2, keepdims=True)
    member = np.zeros(len(design.histories.fragments.time), int)
    member[design.members[0]] = design.members[1]
    return Prediction(member, chance)


def prediction(
    design: Design,
    coefficients: FloatArray,
    settlement: Settlement | None = None,
    place_weights: FloatArray | None = None,
) -> Prediction:
    """For one vector of coefficients, in a design without zones. See `probabilities`."""
    seen = probabilities(design, coefficients[:, None], settlement, place_weights).seen
    return _laid_out(design, seen[: len(design.node_class), 0])


def nudged(design: Design, estimate: FloatArray) -> list[Prediction]:
    """The prediction, moved linearly by one standard error along each independent direction.

    The errors are from the expected information in the next captures, at the MLE `estimate`.
    """
    steps = np.hstack([p.seen for p in in_batches(design, perturbed(estimate, design.betas))])
    seen, slope = steps[:, 0].real, steps.imag / STEP
    releases, owner = design.class_releases(), design.node_class
    never = 1 - np.bincount(owner, seen, len(releases))
    never_slope = np.zeros((len(releases), design.betas))
    np.add.at(never_slope, owner, slope)
    information = slope.T * (releases[owner] / np.maximum(seen, 1e-12)) @ slope
    information += never_slope.T * (releases / np.maximum(never, 1e-12)) @ never_slope
    curvature, axes = np.linalg.eigh(information)
    firm = curvature > max(_FLAT, 1e-10 * curvature[-1])
    moves = slope @ (axes[:, firm] / np.sqrt(curvature[firm]))
    return [_laid_out(design, seen + move) for move in moves.T]
