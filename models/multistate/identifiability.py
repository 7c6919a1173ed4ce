"""Which parameters a study can separate, from the rank of the derivative matrix.

The matrix holds the derivatives of every observable probability with respect to the coefficients
(Catchpole & Morgan 1997). A rate is identifiable if it is constant along the matrix's null space.
Derivatives are by complex step, so they are exact to rounding, and are taken at random points,
where the rank is the generic one.
"""

from dataclasses import dataclass

import numpy as np

from truesurv.arrays import BoolArray, FloatArray
from truesurv.models.formulas.structure import INTERIM, MARK_LOSS

from .design import Design
from .probabilities import Probabilities, in_batches
from .reporting import STEP, cell_values, perturbed

_MOST_ROWS = 20_000
# Confounding at the end of a study reaches back to its start, but fades below rounding error
# unless animals live long and seldom move. Any generic point would do in exact arithmetic.
_LOGITS = {"survival": 2.0, "detection": 0.5, "transition": -2.5, "fidelity": 2.5}
_OF_A_REPORT = -1.0


@dataclass(frozen=True, eq=False)
class Identifiability:
    null: FloatArray  # [direction, coefficient]
    estimable: dict[str, BoolArray]  # for each parameter, by reported cell

    @property
    def coefficients(self) -> int:
        return self.null.shape[1]

    @property
    def rank(self) -> int:
        return self.coefficients - len(self.null)

    def drifts(self, slopes: FloatArray) -> BoolArray:
        """Whether each quantity, given by its derivatives, changes along the null space."""
        return np.linalg.norm(slopes @ self.null.T, axis=1) > 1e-8 * np.linalg.norm(slopes, axis=1)


def _observable(design: Design, p: Probabilities) -> np.ndarray:
    """Probabilities that the data estimate directly."""
    looked_for = design.node_visit < design.visit_cells.shape[2] - 1
    parts = [p.seen[-len(looked_for) :][looked_for], *p.reported.values()]
    if design.structure.model == "robust":
        first, again = p.detection[design.visit_cells[:, :, :-1]]
        missed_before = np.cumprod(
            np.concatenate([np.ones_like(first[:1]), 1 - first[:-1]]), axis=0
        )
        with np.errstate(all="ignore"):
            parts += [*(first * missed_before / (1 - p.missed[:-1])), *again]
    return np.vstack(parts)


def _held(design: Design) -> FloatArray:
    """[coefficient, coefficient]: a row for each that is settled otherwise, and zeros.

    Juveniles' recovery is held by its prior, and the loss of marks by the user's figure. Sightings
    between occasions show their own rates, in the animals that are known to have lived on and in
    the rest.
    """
    held = np.zeros(design.betas)
    for name, part in design.predictors.items():
        settled = name.startswith(INTERIM) or name == MARK_LOSS
        held[design.columns[name][: len(part.names)]] = part.shrunk | settled
    return np.diag(held)


def _null_space(design: Design, point: FloatArray) -> FloatArray:
    columns = []
    for p in in_batches(design, perturbed(point, design.betas)):
        values = _observable(design, p)
        if len(values) > _MOST_ROWS:  # individual covariates repeat the same information
            values = _sketch(values)
        with np.errstate(all="ignore"):
            columns.append(np.nan_to_num(values.imag / STEP / values.real, posinf=0, neginf=0))
    matrix = np.vstack([np.hstack(columns), _held(design)])
    _, singular, directions = np.linalg.svd(matrix, full_matrices=False)
    return directions[singular <= 1e-11 * max(singular[0], 1e-3)]


def _sketch(values: np.ndarray) -> np.ndarray:
    """Sums of random sets of rows, which keep the rank."""
    sums = np.zeros((_MOST_ROWS, values.shape[1]), complex)
    np.add.at(sums, np.random.default_rng(0).integers(_MOST_ROWS, size=len(values)), values)
    return sums


def assess(design: Design) -> Identifiability:
    """Judge the fixed effects. Random effects are held in place by their distribution."""
    rng, trials = np.random.default_rng(2004), []
    for _ in range(3):
        point = np.zeros(design.size)
        for name, part in design.predictors.items():
            noise = rng.uniform(-0.7, 0.7, len(part.levels))
            point[design.columns[name][: len(noise)]] = (
                noise + _LOGITS.get(name, _OF_A_REPORT) * part.levels
            )
        trials.append((_null_space(design, point), point))
        if not len(trials[-1][0]):
            break
    null, point = min(trials, key=lambda trial: len(trial[0]))
    result = Identifiability(null, {})
    for name in design.predictors:
        slopes = cell_values(design, name, perturbed(point, design.betas)).imag / STEP
        result.estimable[name] = ~result.drifts(slopes)
    return result
