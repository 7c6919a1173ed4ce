"""The part of the home-range likelihood that holds survival, in NumPy and as Stan's data."""

import numpy as np
from scipy import sparse
from scipy.special import log_expit, logsumexp

from truesurv.arrays import FloatArray
from truesurv.messages import InputError
from truesurv.models.formulas.linear_predictor import Cells, Predictor
from truesurv.models.formulas.structure import Priors
from truesurv.models.indexing import summing
from truesurv.models.inference.engines import Data

from .design import RangeDesign

_LEAST = 1e-12  # of the chance of never being seen again, where round-off could take it to 0
_TYPICAL_SD = 0.4  # of random effects, while a mode is sought
_SD_NODES = (np.arange(60) + 0.5) / 15  # of the half-normal prior on an sd, in its scales


class Coefficients:
    """One predictor's fixed effects and then its random effects, with their priors.

    A level is the logit of a beta-distributed rate, after `shift` is taken off.
    """

    def __init__(self, name: str, predictor: Predictor, priors: Priors, shift: float = 0.0) -> None:
        self.predictor, self.random, self._sd_scale = predictor, predictor.random, priors.sd
        self.betas = len(predictor.names)
        self.size = self.betas + len(self.random.sd)
        self.shapes = np.outer(predictor.levels, getattr(priors, name))
        self.precision = ~predictor.levels / priors.effect**2
        self.origin = np.append(shift * predictor.levels, np.zeros(len(self.random.sd)))
        if name == "survival" and priors.juvenile_survival:
            if not (own := predictor.levels & predictor.juvenile).any():
                raise InputError("A juvenile_survival prior needs age in the survival formula.")
            self.shapes[own] = priors.juvenile_survival
        self.matrix = self.dense(predictor.cells)

    def dense(self, cells: Cells) -> FloatArray:
        """The cells' matrix, with each centred family of effects summing to 0."""
        matrix, family = cells.matrix.toarray(), self.random.family
        same = (family[:, None] == family) * self.random.centred[family]
        effects = matrix[:, self.betas :]
        effects -= effects @ (same / np.maximum(same.sum(axis=0), 1))
        return matrix

    def sd_weights(self, effects: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Values of an sd, and the joint log prior [sd, value] of each with its effects."""
        values, sd = self._sd_scale * _SD_NODES, self.random.sd
        squares, number = np.bincount(sd, effects**2)[:, None], np.bincount(sd)[:, None]
        return values, -0.5 * (squares / values**2 + _SD_NODES**2) - number * np.log(values)

    def log_prior(self, point: FloatArray, smooth: bool) -> float:
        """The sds are summed out; that has a spike at 0, so with `smooth` they are held still."""
        beta, effects = np.split(point - self.origin, [self.betas])
        total = self.shapes[:, 0] @ log_expit(beta) + self.shapes[:, 1] @ log_expit(-beta)
        total -= 0.5 * self.precision @ beta**2
        if smooth or not len(effects):
            return float(total - 0.5 * effects @ effects / (_TYPICAL_SD * self._sd_scale) ** 2)
        return float(total + logsumexp(self.sd_weights(effects)[1], axis=1).sum())


class RangeSurvival:
    """Each animal's log of survival(first to last) · (1 − Σ_lag survival(last, lag) · again[lag]).

    Animals with the same survival cells after their last capture share a *track*, along which the
    chance of being alive is found once. `lost` [version, animal] holds the rows of `again` for each
    animal that was released and not caught again: its own, then any copies, and then −1.
    """

    def __init__(self, design: RangeDesign, priors: Priors) -> None:
        self.design, self.priors = design, priors
        self.coefficients = Coefficients("survival", design.predictors["survival"], priors)
        cell, cells = design.survival_cell, len(design.interval)
        time = np.arange(cell.shape[1])
        animal, when = np.nonzero((cell >= 0) & (time < design.last[:, None]))
        self._lived = summing(animal, cell[animal, when], (design.animals, cells))
        self._lived_count = self._lived.sum(axis=0)
        self._fixed = design.predictors["survival"].cells.fixed
        # The loss of marks is held at its mean here, and its error is added to the results.
        self._log_kept = np.log1p(-loss.mean) if (loss := design.structure.lost_marks) else 0.0
        if self._lived_count[self._fixed == 0].any():
            raise InputError("Survival is fixed at 0 where animals survived. Free it.")

        rows = np.full((design.animals, design.versions.shape[1]), -1)
        rows[:, 0] = np.arange(design.animals)
        rows[design.versions[:, 0]] = design.versions
        self.lost = rows[design.released[: design.animals]].T
        ahead = np.minimum(design.last[self.lost, None] + time[:-1], time[-1])
        ahead[self.lost < 0] = time[-1]
        following = cell[self.lost[..., None], ahead].reshape(-1, len(time) - 1)
        tracks, track = np.unique(following, axis=0, return_inverse=True)
        self._tracks = np.where(tracks < 0, cells, tracks)  # past the study's end, nobody dies
        self._track = track.reshape(self.lost.shape)

        # The layout of a sparse matrix [lost animal, track and lag] that holds `again`.
        animal, version, lag = np.nonzero((ahead < time[-1]).swapaxes(0, 1))
        self._entries = self.lost[version, animal], lag
        self._columns = self._track[version, animal] * ahead.shape[2] + lag
        self._row_starts = np.searchsorted(animal, np.arange(self.lost.shape[1] + 1))

    def chances(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Log survival with the mark [cell, draw] over each cell's interval, and the chance of
        being alive [track and lag, draw], for points [coefficient, draw]."""
        free = np.isnan(self._fixed)[:, None]
        given = np.log(np.maximum(self._fixed, 1e-300))[:, None]
        logs = np.where(free, log_expit(self.coefficients.matrix @ points), given) + self._log_kept
        logs *= self.design.interval[:, None]
        padded = np.vstack([logs, np.zeros_like(logs[:1])])
        return logs, np.exp(np.cumsum(padded[self._tracks], axis=1)).reshape(-1, logs.shape[1])

    def _log_never_again(self, alive: FloatArray, again: FloatArray) -> FloatArray:
        """[lost animal, draw]."""
        entries = again[self._entries], self._columns, self._row_starts
        never = 1 - sparse.csr_array(entries, (self.lost.shape[1], len(alive))) @ alive
        return np.log(np.maximum(never, _LEAST, out=never), out=never)

    def pointwise(self, point: FloatArray, again: FloatArray) -> FloatArray:
        """Each animal's log likelihood, apart from the chance of its captures."""
        logs, alive = self.chances(point[:, None])
        values = self._lived @ logs[:, 0]
        values[self.lost[0]] += self._log_never_again(alive, again)[:, 0]
        return values

    def total(self, chances: tuple[FloatArray, FloatArray], again: FloatArray) -> FloatArray:
        """The same summed over animals, for each draw."""
        logs, alive = chances
        return self._lived_count @ logs + self._log_never_again(alive, again).sum(axis=0)

    def stan_data(self, anchors: list[FloatArray], offsets: FloatArray, power: float) -> Data:
        """The data of stan/home_range.stan. Each anchor is `again` at one value of the ranges."""
        part, (versions, lost), lags = self.coefficients, self.lost.shape, self._tracks.shape[1]
        again = np.array(anchors)[:, self.lost] * (self.lost >= 0)[:, :, None]
        return {
            "n_beta": part.betas,
            "n_effect": len(part.random.sd),
            "n_sd": len(part.random.sd_names),
            "effect_sd": part.random.sd + 1,
            "prior_a": part.shapes[:, 0],
            "prior_b": part.shapes[:, 1],
            "prior_precision": part.precision,
            "sd_scale": self.priors.sd,
            "n_cell": len(self._fixed),
            "x": part.matrix,
            "free": np.isnan(self._fixed) * 1.0,
            "log_fixed": np.log(np.maximum(np.nan_to_num(self._fixed, nan=1.0), 1e-300))
            + self._log_kept,
            "interval": self.design.interval,
            "lived": self._lived_count,
            "n_lag": lags,
            "n_track": len(self._tracks),
            "track_cell": self._tracks.T + 1,
            "n_lost": lost,
            "n_anchor": len(anchors),
            "n_version": versions,
            "track": np.tile(self._track + 1, len(anchors)).ravel(),
            "again": again.swapaxes(0, 1).reshape(-1, lags).T,
            "anchor_offset": offsets,
            "power": power,
        }
