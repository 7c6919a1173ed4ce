"""The priors on the coefficients."""

import numpy as np

from truesurv.messages import InputError
from truesurv.models.formulas.structure import MARK_LOSS, YOUNG_RECOVERY_SD, Priors
from truesurv.models.inference.engines import Data
from truesurv.models.multistate.design import Design

_UNIFORM = 1.0, 1.0


def prior_data(design: Design, priors: Priors | None) -> Data:
    shapes, precision = np.zeros((design.betas, 2)), np.zeros(design.betas)
    for name, part in design.predictors.items() if priors else ():
        assert priors
        columns = design.columns[name][: len(part.names)]
        shapes[columns[part.levels]] = getattr(priors, name, None) or _UNIFORM
        precision[columns[~part.levels]] = priors.effect**-2
        precision[columns[part.shrunk]] = (priors.juvenile_recovery or YOUNG_RECOVERY_SD) ** -2
        if name == "survival" and priors.juvenile_survival:
            if not (part.levels & part.juvenile).any():
                raise InputError(
                    "A juvenile_survival prior needs a formula that gives juveniles rates of "
                    "their own, such as ~age or ~age*time."
                )
            shapes[columns[part.levels & part.juvenile]] = priors.juvenile_survival
    # The figure for lost marks is data from another study, so maximum likelihood has it too.
    if (loss := design.structure.lost_marks) and loss.error:
        shapes[design.columns[MARK_LOSS]] = loss.shapes
    return {
        "prior_a": shapes[:, 0],
        "prior_b": shapes[:, 1],
        "prior_precision": precision,
        "sd_scale": priors.sd if priors else 1.0,
    }
