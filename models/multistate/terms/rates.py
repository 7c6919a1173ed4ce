"""The linear predictors of survival, detection, moves, lost marks and reports."""

import numpy as np

from truesurv.arrays import FloatArray
from truesurv.models.formulas.structure import MARK_LOSS
from truesurv.models.inference.engines import Data
from truesurv.models.multistate.design import Design

from .sums import padded


def rate_data(design: Design) -> Data:
    fixed = {name: part.cells.fixed for name, part in design.predictors.items()}
    free = np.isnan(np.concatenate(list(fixed.values())))
    fixed["survival"] = fixed["survival"] ** design.interval
    unit_times: FloatArray = np.zeros(0)
    if "fidelity" in fixed:
        unit_times = design.fidelity_interval
        fixed["fidelity"] = fixed["fidelity"] ** unit_times
    moves, matrix = len(fixed.get("transition", ())), design.matrix.tocoo()
    slots = padded(matrix.row, matrix.shape[0])
    return {
        "n_beta": design.betas,
        "n_effect": len(design.effect_sd),
        "n_sd": int(design.effect_sd.max(initial=-1)) + 1,
        "effect_sd": design.effect_sd + 1,
        "n_family": len(design.family_mean),
        "effect_family": design.effect_family + 1,
        "family_mean": design.family_mean,
        "n_survival": len(fixed["survival"]),
        "n_detection": len(fixed["detection"]),
        "n_move": moves,
        "n_move_origin": moves // max(design.states - 1, 1),
        "n_fidelity": len(unit_times),
        "fidelity_interval": unit_times,
        "n_mark_loss": len(fixed.get(MARK_LOSS, ())),
        "n_report": design.reports.size,
        "n_x": len(slots),
        "x_value": np.append(matrix.data, 0.0)[slots],
        "x_column": matrix.col[slots] + 1,
        "free": free * 1.0,
        "fixed": np.nan_to_num(np.concatenate(list(fixed.values()))),
        "interval": design.interval,
    }
