"""The coordinates in which Stan samples. models/multistate/standardising.py finds them."""

from dataclasses import dataclass

import numpy as np

from truesurv.arrays import FloatArray
from truesurv.models.inference.engines import Data
from truesurv.models.multistate.design import Design
from truesurv.models.multistate.dispersal import ANCHORS


@dataclass(frozen=True, eq=False)
class Standardisation:
    centre: FloatArray  # [fixed effect]
    root: FloatArray  # [fixed effect, fixed effect]; empty for the identity
    shift: FloatArray  # [kernel, fixed effect, anchor]
    stretch: FloatArray  # [kernel, fixed effect and then sd, anchor]
    information: FloatArray  # [random effect]; alike within a family
    pull: FloatArray  # [random effect]; adds up to 0 within a centred family
    sd_unit: FloatArray

    @classmethod
    def none(cls, design: Design) -> "Standardisation":
        """The coefficients as they are."""
        kernels = design.whereabouts.scores if design.whereabouts else 0
        sds = design.effect_sd.max(initial=-1) + 1
        return cls(
            np.zeros(design.betas),
            np.zeros((0, 0)),
            np.zeros((kernels, design.betas, len(ANCHORS))),
            np.zeros((kernels, design.betas + sds, len(ANCHORS))),
            np.zeros(len(design.effect_sd)),
            np.zeros(len(design.effect_sd)),
            np.ones(sds),
        )


def freedom(design: Design) -> FloatArray:
    """Each random effect's share of a free dimension: 1 − 1/n in a centred family of n."""
    return 1 - design.family_mean[design.effect_family, np.arange(len(design.effect_sd))]


def standardising_data(design: Design, standard: Standardisation) -> Data:
    return {**vars(standard), "n_rotated": len(standard.root), "freedom": freedom(design)}
