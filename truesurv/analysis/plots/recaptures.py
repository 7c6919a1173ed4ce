"""recaptures.csv: how many releases were next caught after each lag, as seen and as expected."""

from dataclasses import replace

import numpy as np
import pandas as pd

from truesurv.analysis.estimates import CLASS_KEYS
from truesurv.analysis.plots.movement.fits import PlotsFit
from truesurv.analysis.plots.movement.natal import Natal
from truesurv.analysis.plots.movement.setting import Setting
from truesurv.arrays import FloatArray
from truesurv.models.inference.convergence import INTERVAL
from truesurv.models.multistate.design import Design
from truesurv.models.multistate.probabilities import probabilities
from truesurv.models.multistate.reporting import age_order

_COLUMNS = "age group state lag observed expected lower upper detail".split()
_DRAWS = 400  # of the posterior, shared among the hypotheses by their weights
_COPIES = 10  # of the data that each draw simulates
_NUMBERS_AT_ONCE = 2_000_000


def _followed(fit: PlotsFit) -> tuple[Design, FloatArray]:
    """A design that follows every release wherever it may settle, and each fragment's factor.

    Under a given natal kernel that factor is its r. The fitted design follows a recaptured animal
    only into the zone where it was found, so with changing plots the areas become hidden places.
    """
    design = fit.solution.design
    if design.whereabouts:
        return design, np.ones(len(fit.residence.by_fragment))
    if not design.dispersal or len(design.dispersal.zone_open) == 1:
        return design, fit.residence.by_fragment
    setting = Setting(fit.study, design.structure, fit.plan, fit.by_habitat, rough=True)
    setting = replace(setting, surroundings=fit.surroundings)
    return Natal().lay_out(setting).design, np.ones(len(fit.residence.by_fragment))


def _expected(fit: PlotsFit, draws: int) -> FloatArray:
    """[class, lag, draw]: the releases that are expected to be next caught after that lag."""
    (design, factor), points = _followed(fit), fit.solution.points
    f, nodes = design.histories.fragments, len(design.node_class)
    members = design.class_members
    releases = np.array(
        [
            np.bincount(members.of_class, members.count * (one.members * factor)[members.fragment])
            for one in fit.release_classes
        ]
    )
    lag = design.node_time - design.class_time[design.node_class]
    found = np.zeros((len(releases), len(design.histories.intervals) - f.time.min(), draws))
    rows = np.linspace(0, points.shape[1] - 1, draws).astype(int)
    batches = min(1 + draws * design.arcs // _NUMBERS_AT_ONCE, draws)
    for batch in np.array_split(np.arange(draws), batches):
        settlement = fit.solution.settlement(rows[batch])
        seen = probabilities(design, points[:, rows[batch]], settlement).seen[:nodes]
        for one in np.unique(lag):
            found[:, one - 1, batch] = releases[:, design.node_class[lag == one]] @ seen[lag == one]
    return found


def recaptures(fits: list[PlotsFit], weights: list[float]) -> pd.DataFrame:
    """`expected` is a posterior mean. The interval is for the count in a repeat of the study."""
    first, shares = fits[0], np.round(np.multiply(weights, _DRAWS)).astype(int)
    pairs = zip(fits, shares, strict=True)
    expected = np.concatenate([_expected(fit, draws) for fit, draws in pairs if draws], axis=2)
    f, rng, tables = first.study.histories.fragments, np.random.default_rng(0), []
    for one, own in zip(first.release_classes, expected, strict=True):
        again, released = one.members & f.recaptured, f.count[one.members].sum()
        observed = np.bincount((f.next_time - f.time)[again] - 1, f.count[again], len(own))
        chance = np.clip(own / released, 0, 1).repeat(_COPIES, axis=1)
        lower, upper = np.quantile(rng.binomial(round(released), chance), INTERVAL, axis=1)
        counts = {
            "observed": observed,
            "expected": own.mean(axis=1),
            "lower": lower,
            "upper": upper,
        }
        table = pd.DataFrame({"lag": np.arange(len(own)) + 1, **counts}, dtype=float)
        table = table.astype({"lag": int, "observed": int}).assign(**one.keys[CLASS_KEYS])
        tables.append(table[(table["expected"] > 1e-6) | (table["observed"] > 0)])
    order = [(age_order(one.keys["age"]), one.keys["group"]) for one in first.release_classes]
    ordered = [tables[i] for i in sorted(range(len(tables)), key=order.__getitem__)]
    return pd.concat(ordered, ignore_index=True)[_COLUMNS]
