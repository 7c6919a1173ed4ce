"""The rows of estimates.csv for a home-range model, from its draws or from its modes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import pandas as pd
from scipy.special import expit

from truesurv.arrays import BoolArray, FloatArray
from truesurv.models.home_range.survival import Coefficients
from truesurv.models.inference.convergence import median_and_interval
from truesurv.models.inference.criteria import Z95, averaged, logit_interval
from truesurv.models.multistate.reporting import NOT_IDENTIFIABLE, Reported, key_columns, reported

from .grid import CandidateMode

_STEP = 1e-5
_EDGE = 1e-3  # survival this near 0 or 1 is on the boundary
_LOOSE = 10.0  # a standard error this large, on the log or logit scale, says nothing


def _estimable(fitted: CandidateMode, name: str, part: Coefficients) -> BoolArray:
    """Whether each shown cell keeps its value along the directions in which no animal's
    likelihood changes. Random effects are held by their prior, and so are left out."""
    model, fixed = fitted.likelihood, np.ones(fitted.likelihood.size, bool)
    for key, own in (("survival", model.survival.coefficients), ("detection", model.detection)):
        fixed[model.parts[key]][own.betas :] = False
    scores = fitted.mode.scores[np.ix_(fixed, fixed)]
    scale = np.sqrt(np.maximum(np.diag(scores), 1e-30))
    size, axes = np.linalg.eigh(scores / np.outer(scale, scale))
    slopes = np.zeros((len(part.predictor.shown.fixed), model.size))
    slopes[:, model.parts[name]] = part.dense(part.predictor.shown)
    along = ((slopes[:, fixed] / scale) @ axes) ** 2
    return np.asarray(along[:, size < 1e-8].sum(axis=1) <= 1e-3 * along.sum(axis=1))


class Quantities:
    """The quantities that all the candidates report. `keys` has one row for each."""

    def __init__(self, best: CandidateMode, alone: bool) -> None:
        model, design = best.likelihood, best.likelihood.design
        self._parts = {"survival": model.survival.coefficients, "detection": model.detection}
        self._kernel = best.candidate.quantities(alone)
        self._rates: dict[str, Reported] = {
            name: reported(cast(Any, design), name, _estimable(best, name, part))
            for name, part in self._parts.items()
        }
        labelled = [
            ("S", self._rates["survival"].labels, self._rates["survival"].status),
            ("lambda0", self._rates["detection"].labels, self._rates["detection"].status),
            ("sigma", design.sigma.labels, ""),
            *((f"kernel_{name}", design.kernel.labels, "") for name in self._kernel),
        ]
        self.keys = pd.concat(
            [
                key_columns("survival", labels, design.variables, name).assign(status=status)
                for name, labels, status in labelled
            ],
            ignore_index=True,
        )

    @property
    def free_survival(self) -> BoolArray:
        """By row"""
        return ((self.keys["parameter"] == "S") & (self.keys["status"] != "fixed")).to_numpy()

    def values(self, fitted: CandidateMode, points: FloatArray) -> FloatArray:
        """[row, draw], from a candidate's points [parameter, draw]."""
        model, blocks = fitted.likelihood, []
        for (name, part), link in zip(self._parts.items(), (expit, np.exp), strict=True):
            cells = part.predictor.shown
            rates = link(part.dense(cells) @ points[model.parts[name]])
            rates[~cells.free] = cells.fixed[~cells.free, None]
            blocks.append(self._rates[name].weights @ rates)
        blocks.append(model.typical_sigma * np.exp(points[model.parts["sigma"]]))
        if self._kernel and points.size:
            _, example, draw = np.unique(
                points[model.cheap], return_index=True, return_inverse=True
            )
            each = [
                [
                    fitted.candidate.values(values, self._kernel)
                    for values in model.kernels(points[:, i])
                ]
                for i in example
            ]
            blocks.append(np.transpose(each).reshape(-1, len(example))[:, draw])
        return np.vstack(blocks) if points.size else np.zeros((len(self.keys), 0))


def _delta_method(quantities: Quantities, fitted: CandidateMode) -> tuple[FloatArray, FloatArray]:
    point = fitted.mode.point
    steps = _STEP * np.eye(len(point), len(point) + 1, 1)
    values = np.hstack([quantities.values(fitted, column[:, None]) for column in point + steps.T])
    slopes = (values[:, 1:] - values[:, :1]) / _STEP
    return values[:, 0], ((slopes @ fitted.mode.covariance()) * slopes).sum(axis=1)


def wald_estimates(
    quantities: Quantities, fits: Sequence[CandidateMode], weights: FloatArray
) -> pd.DataFrame:
    """Averaged estimates, with unconditional standard errors and Wald intervals."""
    values, variances = np.array([_delta_method(quantities, fitted) for fitted in fits]).transpose(
        1, 0, 2
    )
    name, status = quantities.keys["parameter"], quantities.keys["status"].to_numpy(object)
    share, signed = name.isin(["S", "kernel_stay"]).to_numpy(), (name == "kernel_mu").to_numpy()
    estimate, sd = averaged(weights[:, None], values, np.sqrt(variances))
    if loss := fits[0].design.structure.lost_marks:
        sd = np.hypot(sd, quantities.free_survival * estimate * loss.error / (1 - loss.mean))
    with np.errstate(all="ignore"):
        relative = sd / np.select([share, signed], [estimate * (1 - estimate), 1.0], estimate)
        ends = {"lower": -Z95, "upper": Z95}
        interval = {
            end: np.select(
                [share, signed],
                [logit_interval(estimate, sd)[end], estimate + z * sd],
                estimate * np.exp(z * relative),
            )
            for end, z in ends.items()
        }
    loose, kernel = ~(relative < _LOOSE), name.str.startswith("kernel_").to_numpy()
    edge = (share & (np.abs(estimate - 0.5) > 0.5 - _EDGE)) | (kernel & loose)
    edge |= (
        (name == "lambda0").to_numpy()
        & loose
        & (estimate < 1e-4 * estimate[name == "lambda0"].max())
    )
    status = np.select([status != "", edge, loose], [status, "boundary", NOT_IDENTIFIABLE], "")
    return quantities.keys.assign(estimate=estimate, sd=sd, **interval, status=status)


@dataclass(frozen=True, eq=False)
class Terms:
    """The formulas' coefficients, and seniority, as linear functions of the shared parameters."""

    names: pd.DataFrame
    decode: FloatArray

    @classmethod
    def of(cls, fitted: CandidateMode) -> "Terms":
        model, names, blocks = fitted.likelihood, [], []
        shared = np.eye(model.parts["kernel"].start)
        for name, part in model.design.predictors.items():
            names += [(name, term) for term in part.names]
            blocks.append(part.decode @ shared[model.parts[name]][: len(part.names)])
        blocks.append(shared[model.parts["seniority"]])
        names += [("seniority", "Intercept")] * len(blocks[-1])
        return cls(pd.DataFrame(names, columns=["parameter", "term"]), np.vstack(blocks))

    def from_draws(self, points: Sequence[FloatArray]) -> pd.DataFrame:
        draws = np.hstack([self.decode @ each[: self.decode.shape[1]] for each in points])
        return self.names.join(median_and_interval(draws)).assign(status="")

    def at_mode(self, fitted: CandidateMode) -> pd.DataFrame:
        size = self.decode.shape[1]
        estimate = self.decode @ fitted.mode.point[:size]
        sd = np.sqrt(np.diag(self.decode @ fitted.mode.covariance()[:size, :size] @ self.decode.T))
        flat = sd > _LOOSE * np.abs(self.decode).sum(axis=1)
        estimate[flat] = sd[flat] = np.nan
        return self.names.assign(
            estimate=estimate,
            sd=sd,
            lower=estimate - Z95 * sd,
            upper=estimate + Z95 * sd,
            status=np.where(flat, f"{NOT_IDENTIFIABLE} or boundary", ""),
        )
