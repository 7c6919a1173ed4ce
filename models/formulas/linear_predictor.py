"""One parameter's cells, and the linear predictor that gives each its value."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from truesurv import limits
from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.messages import InputError
from truesurv.models.indexing import distinct

from .structure import MARK_LOSS, RECOVERY, Fix
from .syntax import Formula, model_matrix, parse_formula
from .variables import Situations, Variables

_STEPS, _MOST_CURVES = 15, 400
_YOUNG = "juvenile (shrunk)"


@dataclass(frozen=True, eq=False)
class Cells:
    """Rows of a linear predictor. `fixed` is NaN where a cell is free."""

    frame: pd.DataFrame
    matrix: Any  # sparse, over the parameter's coefficients and then its random effects
    fixed: FloatArray

    @property
    def free(self) -> BoolArray:
        return np.isnan(self.fixed)


@dataclass(frozen=True, eq=False)
class RandomEffects:
    """Each effect has one of the named sds, and belongs to a family that shares a mean.

    Where the fixed effects already hold that mean, the family is centred on 0. Otherwise the two
    would trade off along a thin ridge that the sampler cannot follow.
    """

    sd_names: list[str]
    sd: IntArray
    family: IntArray
    centred: BoolArray  # by family


@dataclass(frozen=True, eq=False)
class Curve:
    """The shown cells again, at steps across each class's range of one covariate."""

    covariate: str
    values: FloatArray  # [step, cell]
    cells: list[Cells]


@dataclass(frozen=True, eq=False)
class Predictor:
    """`cells` enter the likelihood. `shown` are the same with continuous covariates `at` the mean
    of their own class.

    Coefficients are recoded so that priors do not depend on a reference level or on units:
    `levels` marks those that are the logit of a rate, and `decode` leads back to the formula's.
    """

    formula: Formula
    cells: Cells
    shown: Cells
    names: list[str]
    decode: FloatArray
    levels: BoolArray
    juvenile: BoolArray  # coefficients that only juveniles depend on
    random: RandomEffects
    at: pd.DataFrame
    curves: list[Curve]

    @property
    def shrunk(self) -> BoolArray:
        """By coefficient: the juveniles' departure, which a tight prior holds in place."""
        return np.array([name == _YOUNG for name in self.names], bool)


def read_formula(parameter: str, variables: Variables) -> tuple[Formula, list[Fix], list[str]]:
    """A parameter's formula and fixed values, and all the variables that its cells differ by."""
    structure, known = variables.structure, variables.available(parameter)
    formula = parse_formula(getattr(structure, parameter), known)
    fixes = [fix for fix in structure.fixed if fix.parameter == parameter]
    if parameter == MARK_LOSS and (loss := structure.lost_marks) and not loss.error:
        fixes = [Fix(parameter, (), loss.mean, str(loss))]
    names = [*formula.variables, *(name for fix in fixes for name, _ in fix.conditions)]
    if unknown := [name for name in names if name not in known]:
        raise InputError(f"A fixed value uses '{unknown[0]}'. It can use {', '.join(known)}.")
    if any(name in variables.temporal for name in names):
        names.append("time")
    if parameter == RECOVERY and structure.young_recovery:
        names.append("age")
    if parameter == "transition":
        names += ["state", "to_state", "move"]
    return formula, fixes, list(dict.fromkeys(names))


def build_predictor(
    parameter: str, variables: Variables, where: Situations, destinations: int = 1
) -> Predictor:
    """The predictor for the given cells. Moves come as one run of origins for each destination."""
    formula, fixes, names = read_formula(parameter, variables)
    frame = variables.frame(names, where)
    grouping = {name for effect in formula.random for name in (*effect.levels, effect.by)}
    factors = {n for n in names if f"C({n})" in formula.text.replace("`", "") or n in grouping}
    averaged = [name for name in names if variables.is_continuous(name) and name not in factors]
    origins = len(frame) // destinations
    kept = distinct([frame[name][:origins] for name in names if name not in averaged], origins)[0]
    shown = frame.iloc[(kept + origins * np.arange(destinations)[:, None]).ravel()].copy()
    spreads = {name: variables.spread(name, shown) for name in averaged}
    for name, spread in spreads.items():
        shown[name] = spread["mean"].to_numpy()
    drawn = parameter != "transition" and len(shown) * len(averaged) <= _MOST_CURVES
    steps = {
        name: np.linspace(spread["low"], spread["high"], _STEPS)
        for name, spread in spreads.items()
        if drawn
    }
    copies = [shown.assign(**{name: row}) for name, values in steps.items() for row in values]

    both = pd.concat([frame, shown, *copies], ignore_index=True)
    fixed = _fixed_values(both, fixes)
    free = np.isnan(fixed)
    used = free & (np.arange(len(both)) < len(frame))
    _require_modest(formula, both)
    matrix, labels = model_matrix(formula, both, variables.moments)
    # Unless the formula says how moves differ, each gets its own copy of it.
    each_move = parameter == "transition" and not {"state", "to_state", "move"} & set(
        formula.variables
    )
    if each_move:
        moves = both["move"].cat.categories
        matrix = np.hstack([matrix * (both["move"] == move).to_numpy()[:, None] for move in moves])
        labels = [f"{move}: {label}" for move in moves for label in labels]
    keep = _independent_columns(matrix[used])
    matrix, labels = matrix[:, keep] * free[:, None], [labels[i] for i in keep]
    decode, levels = _recode(
        matrix[used], np.array([n.endswith("Intercept") for n in labels], bool)
    )
    matrix = matrix @ decode
    matrix[np.abs(matrix) < 1e-12] = 0
    adult = (
        (both["age"] != variables.histories.age_names[0]).to_numpy()
        if "age" in both
        else np.ones(len(both), bool)
    )
    if parameter == RECOVERY and variables.structure.young_recovery and (used & ~adult).any():
        matrix, labels = np.column_stack([matrix, free & ~adult]), [*labels, _YOUNG]
        decode, levels = linalg.block_diag(decode, 1), np.append(levels, False)
    effects, random = _random_effects(formula, both, free, each_move, matrix)
    whole = sparse.hstack([sparse.csr_array(matrix), *effects], format="csr")
    rows = [slice(start, start + len(shown)) for start in range(len(frame), len(both), len(shown))]
    keys = shown.drop(columns=averaged).reset_index(drop=True)
    at_mean, *along = (Cells(keys, whole[part], fixed[part]) for part in rows)
    at = shown[averaged].reset_index(drop=True)
    if "age" in shown:  # adults have no value of what only the young have
        grown = adult[rows[0]]
        at.loc[grown, [name for name in averaged if name in variables.histories.of_young]] = np.nan
    return Predictor(
        formula,
        Cells(frame, whole[: len(frame)], fixed[: len(frame)]),
        at_mean,
        labels,
        decode,
        levels,
        ~matrix[adult].any(axis=0),
        random,
        at,
        [
            Curve(name, values, along[i * _STEPS :][:_STEPS])
            for i, (name, values) in enumerate(steps.items())
        ],
    )


def _fixed_values(frame: pd.DataFrame, fixes: Sequence[Fix]) -> FloatArray:
    fixed = np.full(len(frame), np.nan)
    for fix in fixes:
        chosen = np.ones(len(frame), bool)
        for name, value in fix.conditions:
            labels = frame[name].astype(str).str.removesuffix(".0").str.lower()
            chosen &= (labels == value.lower()).to_numpy()
        if not chosen.any():
            raise InputError(
                f"The fixed value '{fix.text}' matches no part of the model. Check its labels. "
                f"(Detection is already 0 on an occasion without fieldwork.)"
            )
        fixed[chosen] = fix.value
    return fixed


def _independent_columns(matrix: FloatArray) -> list[int]:
    """The columns that are not combinations of earlier ones, as happens with empty cells."""
    reduced: Any = np.linalg.qr(matrix, mode="r") if matrix.size else matrix
    basis, keep = np.zeros((len(reduced), 0)), []
    for i, column in enumerate(reduced.T):
        rest = column - basis @ (basis.T @ column)
        rest -= basis @ (basis.T @ rest)
        if np.linalg.norm(rest) > 1e-9 * np.linalg.norm(column):
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
            keep.append(i)
    return keep


def _recode(matrix: FloatArray, intercepts: BoolArray) -> tuple[FloatArray, BoolArray]:
    """One coefficient for each cell if the formula allows it; otherwise standardised columns."""
    size = matrix.shape[1]
    rows = matrix[distinct(list(matrix.T), len(matrix))[0]]
    if len(rows) == size:
        return np.linalg.inv(rows[::-1]), np.ones(size, bool)
    decode = np.eye(size)
    for i in np.flatnonzero(~np.isin(rows, (0, 1)).all(axis=0)):
        # A column is centred on the intercept that spans it, if there is one.
        spans = [k for k in np.flatnonzero(intercepts) if not matrix[matrix[:, k] == 0, i].any()]
        values = matrix[matrix[:, spans[0]] == 1, i] if spans else matrix[:, i]
        centre = values.mean() if spans else 0.0
        decode[i, i] = 1 / np.sqrt(np.mean((values - centre) ** 2))
        decode[spans[:1], i] = -centre * decode[i, i]
    return decode, intercepts


def _require_modest(formula: Formula, frame: pd.DataFrame) -> None:
    """Refuse a formula whose matrix would be too large, before it is built."""

    def levels(expression: str) -> int:
        name = expression.removeprefix("C(").removesuffix(")").strip("`")
        factor = name in frame and (name != expression or frame[name].dtype == "category")
        return frame[name].nunique() if factor else 1

    columns = sum(
        math.prod(levels(factor.expr) for factor in term.factors) for term in formula.fixed
    )
    for found, limit in (
        (columns, limits.COEFFICIENTS),
        (columns * len(frame), 5 * limits.MODEL_CELLS),
    ):
        limits.enforce(
            found, limit, f"Coefficients, or their uses, in '{formula.text}'", "Simplify it."
        )


def _random_effects(
    formula: Formula, frame: pd.DataFrame, free: BoolArray, each_move: bool, fixed: FloatArray
) -> tuple[list[Any], RandomEffects]:
    rows, blocks = np.flatnonzero(free), []
    none, names = np.zeros(0, int), []  # type: Any, list[str]
    sds, families, centred = [none], [none], []  # type: list[Any], list[Any], list[bool]
    for effect in formula.random if len(rows) else ():
        by = [frame[effect.by].iloc[rows]] if effect.by else []
        moves = [frame["move"].iloc[rows]] if each_move else []
        example, level = distinct(
            [*by, *moves, *(frame[name].iloc[rows] for name in effect.levels)], len(rows)
        )
        blocks.append(
            sparse.csr_array((np.ones(len(rows)), (rows, level)), (len(frame), len(example)))
        )
        (sd_example, sd), family = distinct(by, len(rows)), distinct(by + moves, len(rows))[1]
        sds.append(len(names) + sd[example])
        families.append(len(centred) + family[example])
        label = ":".join(effect.levels)
        names += [f"{by[0].iloc[i]}|{label}" if by else label for i in sd_example]
        members = (family[:, None] == np.arange(family.max() + 1)) * 1.0
        unexplained = members - fixed[rows] @ np.linalg.lstsq(fixed[rows], members, rcond=None)[0]
        centred += list(np.abs(unexplained).max(axis=0) < 1e-8)
    return blocks, RandomEffects(
        names, np.concatenate(sds), np.concatenate(families), np.array(centred, bool)
    )
