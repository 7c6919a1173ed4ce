"""The coordinates in which Stan samples. models/multistate/standardising.py finds them."""

from dataclasses import dataclass

import numpy as np

from truesurv.arrays import FloatArray, IntArray
from truesurv.models.inference.engines import Data
from truesurv.models.multistate.design import Design

# Along a ridge, the mode is tabulated at these multiples of a step in log r. The last two are past
# r = 1, so that the table is read well up to there.
KNOTS = np.arange(-14.0, 3.0)
KNOT_WIDTH = 0.65  # the sd of the weights that read it: just wide enough to be smooth


@dataclass(frozen=True, eq=False)
class Standardisation:
    centre: FloatArray  # [fixed effect]
    root: FloatArray  # [fixed effect, fixed effect]; empty for the identity
    movement_centre: FloatArray
    movement_root: FloatArray
    ridge_kernel: IntArray  # the kernels whose mean r trades off against survival
    ridge_step: FloatArray  # between the knots
    shift: FloatArray  # [ridge, fixed effect, knot]
    stretch: FloatArray  # [ridge, fixed effect and then sd, knot]
    information: FloatArray  # [random effect]; alike within a family
    pull: FloatArray  # [random effect]; adds up to 0 within a centred family
    sd_unit: FloatArray

    @classmethod
    def none(cls, design: Design) -> "Standardisation":
        """The coefficients as they are."""
        movement = design.movement.prior.size if design.movement else 0
        sds = design.effect_sd.max(initial=-1) + 1
        return cls(
            np.zeros(design.betas),
            np.zeros((0, 0)),
            np.zeros(movement),
            np.eye(movement),
            np.zeros(0, int),
            np.zeros(0),
            np.zeros((0, design.betas, len(KNOTS))),
            np.zeros((0, design.betas + sds, len(KNOTS))),
            np.zeros(len(design.effect_sd)),
            np.zeros(len(design.effect_sd)),
            np.ones(sds),
        )


def freedom(design: Design) -> FloatArray:
    """Each random effect's share of a free dimension: 1 − 1/n in a centred family of n."""
    return 1 - design.family_mean[design.effect_family, np.arange(len(design.effect_sd))]


def standardising_data(design: Design, standard: Standardisation) -> Data:
    return vars(standard) | {
        "n_rotated": len(standard.root),
        "n_ridge": len(standard.ridge_kernel),
        "ridge_kernel": standard.ridge_kernel + 1,
        "n_knot": len(KNOTS),
        "knot": KNOTS,
        "knot_width": KNOT_WIDTH,
        "freedom": freedom(design),
    }
