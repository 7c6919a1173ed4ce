"""Several sets of formulas for true survival, ranked by LOO and averaged."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from truesurv.analysis.averaging import Average
from truesurv.analysis.estimates import ClassSurvival, Fit, cell_label
from truesurv.analysis.plots.model import MultistateModel
from truesurv.analysis.plots.movement.fits import PlotsFit
from truesurv.analysis.true_survival import fit_average
from truesurv.analysis.verdicts import OK
from truesurv.arrays import BoolArray, FloatArray
from truesurv.messages import collect, progress, tell, warn
from truesurv.models.indexing import distinct
from truesurv.models.multistate.design import Design
from truesurv.models.multistate.fits import Solution
from truesurv.models.multistate.selection import rank_by_loo, warn_of_rough_ranking
from truesurv.results.posteriors import NEGLIGIBLE, Posterior, mixed

_LOO_DRAWS = 800


@dataclass(frozen=True, eq=False)
class FormulaAverage(Average[PlotsFit]):
    """`fits` are those of the best formulas, whose classes it has. `each` has the average over
    habitat for every set of formulas, best first, and `ranking` is models.csv."""

    each: list[Average[PlotsFit]]
    ranking: pd.DataFrame

    @property
    def _shares(self) -> list[float]:
        return list(self.ranking["weight"])

    @property
    def weighty(self) -> list[PlotsFit]:
        pairs = zip(self.each, self._shares, strict=True)
        return [fit for one, share in pairs if share > NEGLIGIBLE for fit in one.weighty]

    def _mixed_over_formulas(self, members: BoolArray, field: str) -> FloatArray:
        assert self.favoured.sampling
        chains = self.favoured.sampling.chains
        each = [_among(one, members, field).reshape(chains, -1) for one in self.each]
        return mixed(each, self._shares).ravel()

    @cached_property
    def classes(self) -> list[ClassSurvival]:
        return [
            replace(
                one,
                draws=self._mixed_over_formulas(releases.members, "draws"),
                residence=self._mixed_over_formulas(releases.members, "residence"),
            )
            for one, releases in zip(
                self.each[0].classes, self.favoured.release_classes, strict=True
            )
        ]

    @cached_property
    def draws(self) -> Posterior:
        """Mean survival and r by class, and whatever else every model has."""
        shared = Posterior.mixture([one.draws for one in self.each if one.draws], self._shares)
        shape = *shared.statistics["lp"].shape, len(self.classes)
        own = {
            name: np.transpose([getattr(one, field) for one in self.classes]).reshape(shape)
            for name, field in (("S", "draws"), ("r", "residence"))
        }
        labels = dict.fromkeys(own, [cell_label(one.keys) for one in self.classes])
        return replace(shared, variables=shared.variables | own, labels=shared.labels | labels)

    def coefficients(self) -> dict[str, pd.DataFrame]:
        """Of the models but the best, by name."""
        pairs = zip(self.ranking["model"][1:], self.each[1:], strict=True)
        return {name: one.favoured.coefficients for name, one in pairs}


def _among(average: Average[PlotsFit], members: BoolArray, field: str) -> FloatArray:
    """Draws of a mean over some releases, whatever classes this model puts them in."""
    fit = average.favoured
    count = fit.study.histories.fragments.count * members
    releases = np.array([count[one.members].sum() for one in fit.release_classes])
    return releases / releases.sum() @ np.array([getattr(one, field) for one in average.classes])


def _with_like_releases(fit: PlotsFit) -> Solution:
    """The fit with classes whose releases share their r, so that each animal is predicted from
    its own place. Otherwise a covariate would gain just by telling places apart."""
    design = fit.solution.design
    if not (where := design.whereabouts):
        return fit.solution
    keys = [where.cluster, *([] if where.group is None else [where.group])]
    given = [slot for slot in range(len(fit.asked.slots)) if slot not in fit.estimated]
    keys += [fit.study.depth_levels * (fit.plan.share(fit.study, slot) > 0) for slot in given]
    finer = replace(where, cluster=distinct(keys, len(where.cluster))[1])
    return replace(fit.solution, design=Design(design.histories, design.structure, finer))


def compare_formulas(model: MultistateModel) -> tuple[MultistateModel, FormulaAverage]:
    """The model with its best formulas, and the average over all. They share their geometry."""
    models, each = [model.with_structure(one) for one in model.structures], []
    names = [str(one).replace(" phi(", " S(") for one in model.structures]
    for number, one in enumerate(models):
        progress(0.05 + 0.5 * number / len(models), f"Fitting {names[number]}")
        with collect(forward=False) as said:
            each.append((fit_average(one), said))
    averages = [average for average, _ in each]
    # All are ranked under one habitat hypothesis: that which they favour together.
    hypothesis = int(np.sum([list(one.weights.values()) for one in averages], axis=0).argmax())
    fits = [_with_like_releases(one.fits[hypothesis]) for one in averages]
    ranking = rank_by_loo(fits, _LOO_DRAWS).assign(formulas=names, predictive_p=np.nan)
    ranking.insert(0, "model", names)
    ranking = ranking.sort_values("delta", kind="stable")
    warn_of_rough_ranking(ranking)
    best, *others = ranking.index
    for message in each[best][1]:
        tell(message.level, message.text)
    for other in others:
        _doubt(averages[other].favoured, names[other])
    ranked = [averages[number] for number in ranking.index]
    return models[best], FormulaAverage(ranked[0].fits, ranked, ranking.reset_index(drop=True))


def _doubt(fit: Fit, name: str) -> None:
    if fit.convergence.verdict != OK:
        faults = "; ".join(fault.figure for fault in fit.convergence.faults)
        warn(f"The model '{name}' may not have converged, so its rank is in doubt: {faults}.")
