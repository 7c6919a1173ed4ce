"""A map of the true survival that the formula predicts from the covariates' own maps."""

from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from scipy.special import expit

from truesurv.analysis.averaging import Average
from truesurv.analysis.plots.movement.fits import PlotsFit
from truesurv.arrays import FloatArray
from truesurv.fieldwork.study import Study
from truesurv.messages import InputError, note
from truesurv.models.formulas.syntax import model_matrix
from truesurv.models.histories import Histories
from truesurv.models.inference.convergence import INTERVAL
from truesurv.models.multistate.reporting import age_order, key_columns
from truesurv.options.shared import EDGE_DISTANCE
from truesurv.results.names import SURVIVAL_MAP, class_name
from truesurv.results.rasters import write_raster
from truesurv.spatial.ground.habitat import Grid

_CELLS, _CELLS_OF_CIRCLES = 300, 100  # along the longer side; a mean over a circle is slow to find
_MARGIN = 0.1  # of that side
_STEPS = 200  # to which a number's range is rounded, so that many cells share one prediction
_DRAWS, _MOST_CLASSES, _ROWS_AT_ONCE = 400, 8, 2000


def _grid(study: Study, cells: int) -> tuple[Grid, FloatArray]:
    """A grid over the plots, and the centres of its cells in ground metres."""
    frame, (low, high) = (
        study.terrain.ground.frame,
        np.reshape(study.terrain.ground.area.bounds, (2, 2)),
    )
    margin = _MARGIN * (high - low).max()
    side = ((high - low).max() + 2 * margin) / cells
    width, height = np.ceil((high - low + 2 * margin) / side - 1e-6).astype(int)
    transform = np.array([[side, 0, low[0] - margin], [0, -side, high[1] + margin]])
    grid = Grid(width, height, transform / frame.unit, frame.crs)
    return grid, grid.centres() * frame.unit


def _on_the_ground(study: Study, names: list[str], points: FloatArray) -> pd.DataFrame:
    """Each covariate at the points, as it was in the last interval. Gaps are NaN."""
    assert study.animals
    frame, occasions, found = study.terrain.ground.frame, study.histories.occasions, {}
    for name in names:
        if mapped := study.animals.mapped.get(name):
            one = mapped.maps.items[mapped.maps.index(occasions[-2:-1] * 1.0)[0]]
            crs = study.terrain.captures_crs
            cover = one.cover(frame.from_ground(points, crs), crs, mapped.radius)
            found[name] = mapped.values_of(one, cover)
        else:
            inside = shapely.contains_xy(study.terrain.ground.area, points)
            found[name] = pd.Series(np.nan, range(len(points)))
            found[name][inside] = study.edge_distances(points[inside], len(occasions) - 2)
            found[name] = found[name].mask(found[name] == 0)  # in plots that were not searched
    return pd.DataFrame(found)


def _within_the_data(
    ground: pd.DataFrame, released: pd.DataFrame, slopes: Collection[str]
) -> pd.DataFrame:
    """The points whose every value is in the range of some releases', or is a class of theirs."""
    for name in map(str, list(ground)):
        if name not in slopes:
            ground = ground[ground[name].isin(released[name].unique())]
            continue
        low, high = released[name].min(), released[name].max()
        ground = ground[ground[name].between(low, high)]
        if ground[name].nunique() > _STEPS:
            step = (high - low) / _STEPS
            ground = ground.assign(**{name: low + ((ground[name] - low) / step).round() * step})
    return ground


def _predicted(fit: PlotsFit, cells: pd.Index, values: pd.DataFrame, draws: int) -> FloatArray:
    """[row of values, draw]: the mean over some shown cells, were those their covariates.

    A cell's logit changes by (x′ − x) β, where x is its row of the formula's matrix. So it keeps
    its random effects.
    """
    design, points = fit.solution.design, fit.solution.points
    predictor = design.predictors["survival"]
    drawn = points[design.columns["survival"]][
        :, np.linspace(0, points.shape[1] - 1, draws, dtype=int)
    ]
    effects = predictor.decode @ drawn[: len(predictor.names)]
    shown = predictor.shown.frame.join(predictor.at.fillna(predictor.at.mean()))
    every_level = predictor.cells.frame.drop_duplicates()
    total = np.zeros((len(values), draws))
    for cell in cells:
        changed = shown.loc[[cell] * len(values)].reset_index(drop=True)
        changed = changed.assign(**values.astype(changed[values.columns].dtypes))
        both = pd.concat([shown.loc[[cell]], changed, every_level], ignore_index=True)
        matrix, labels = model_matrix(predictor.formula, both, design.variables.moments)
        matrix = matrix[: 1 + len(values), [labels.index(name) for name in predictor.names]]
        total += expit(predictor.shown.matrix[[cell]] @ drawn + (matrix[1:] - matrix[0]) @ effects)
    return total / len(cells)


def _limits(average: Average[PlotsFit], cells: pd.Index, ground: pd.DataFrame) -> FloatArray:
    """[median, lower and upper; point], over the habitat hypotheses."""
    which = ground.groupby(list(ground), sort=False).ngroup().to_numpy()
    values, found = ground.drop_duplicates(), []
    shares = [(fit, round(average.weights[fit.name] * _DRAWS)) for fit in average.fits]
    for start in range(0, len(values), _ROWS_AT_ONCE):
        some = values[start : start + _ROWS_AT_ONCE].reset_index(drop=True)
        draws = np.hstack([_predicted(fit, cells, some, draws) for fit, draws in shares if draws])
        found.append(np.quantile(draws, [0.5, *INTERVAL], axis=1))
    return np.hstack(found)[:, which]


def survival_map(average: Average[PlotsFit], measured: Histories, folder: Path) -> dict[str, Path]:
    """Three bands for each class: the median, and the limits of its 95% interval.

    `measured` are the histories with every covariate as it was read. There is no map unless
    survival's formula has a slope or a factor that is one.
    """
    fit = average.favoured
    study, design = fit.study, fit.solution.design
    assert study.animals
    predictor, mapped, f = design.predictors["survival"], study.animals.mapped, measured.fragments
    own_edge = not study.captures.table.matching(EDGE_DISTANCE)
    names = [
        n for n in predictor.formula.variables if n in mapped or (n == EDGE_DISTANCE and own_edge)
    ]
    random = {name for one in predictor.formula.random for name in (*one.levels, one.by)}
    if not names or study.terrain.network or random & set(names):
        return {}
    circles = any(mapped[name].radius for name in names if name in mapped)
    grid, points = _grid(study, _CELLS_OF_CIRCLES if circles else _CELLS)
    usable = predictor.shown.free & fit.solution.identifiability.estimable["survival"]
    shown = predictor.shown.frame[usable].drop(columns=names, errors="ignore")
    shown = shown[~shown.assign(_any=0).duplicated()]
    classing = [name for name in shown if name not in design.variables.temporal]
    keys = key_columns("survival", shown[classing].astype(object), design.variables, "S")
    classes = keys.groupby([class_name(row) for _, row in keys.iterrows()], sort=False).groups
    if len(classes) > _MOST_CLASSES:
        note(f"There is no map of survival, which is drawn for up to {_MOST_CLASSES} classes.")
        return {}
    try:
        ground = _on_the_ground(study, names, points)
    except InputError as reason:
        note(f"There is no map of survival. {reason}")
        return {}
    releases = design.variables.frame(classing, design.releases(np.arange(len(f.time))))
    titles, bands = [], []
    for name, cells in sorted(classes.items(), key=lambda one: age_order(keys["age"][one[1][0]])):
        alike = (releases.astype(object) == shown.loc[cells[0], classing]).all(axis=1)
        own = f.released & alike
        known = _within_the_data(ground, measured.covariates[own], list(predictor.at))
        if len(known):
            others = measured.covariates[own][predictor.at.columns.difference(names)]
            known = known.assign(
                **{one: np.average(others[one], weights=f.count[own]) for one in others}
            )
            limits = np.full((3, len(points)), np.nan)
            limits[:, known.index] = _limits(average, cells, known)
            titles += [f"{name}{part}" for part in ("", ", lower limit", ", upper limit")]
            bands.append(limits.reshape(3, grid.height, grid.width))
    if not bands:
        return {}
    write_raster(
        path := folder / f"{SURVIVAL_MAP}.tif", grid, titles, [(grid.window, np.vstack(bands))]
    )
    return {SURVIVAL_MAP: path}
