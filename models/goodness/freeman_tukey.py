"""Posterior predictive checks on the m-array."""

import numpy as np
import pandas as pd

from truesurv.models.formulas.structure import RECOVERY
from truesurv.models.multistate.fits import Solution
from truesurv.models.multistate.probabilities import deaths, in_batches


def predictive_check(fit: Solution, seed: int) -> pd.DataFrame:
    """The Freeman-Tukey discrepancy of the observed m-array and of a replicate, for some draws.

    Cells are release occasion and state by next occasion and state, with a cell for never seen and,
    in a live-dead model, one for being found dead in each interval. Replicates keep the observed
    numbers released.
    """
    design, rng = fit.design, np.random.default_rng(seed)
    occasions, states = len(design.histories.occasions), design.states
    releases = np.round(design.class_releases()).astype(int)
    column = design.node_time * states + design.node_state
    row = design.class_time * states + design.class_state
    dead_column = occasions * states + design.step_time
    width = occasions * (states + bool(design.structure.recovery)) + 1
    cell = (row[:, None] * width + np.arange(width)).ravel()

    def pooled(table: np.ndarray) -> np.ndarray:
        return np.bincount(cell, table.ravel())

    observed = np.zeros((len(releases), width))
    counts = design.histories.fragments.count[design.seen]
    np.add.at(observed, (design.seen_class, column[design.seen_node]), counts)
    dead, step = deaths(design)
    counts = design.histories.fragments.count[design.unseen[dead]]
    np.add.at(observed, (design.unseen_class[dead, 0], dead_column[step[:, 0]]), counts)
    observed[:, -1] = releases - observed.sum(axis=1)
    wanted = int(np.clip(5e7 / observed.size, 100, 1000))
    rows = []
    for p in in_batches(design, fit.points[:, :: max(1, fit.points.shape[1] // wanted)]):
        for draw, seen in enumerate(p.seen.T):
            chances = np.zeros_like(observed)
            chances[design.node_class, column] = seen
            if RECOVERY in p.reported:
                chances[design.node_class[::states], dead_column] = p.reported[RECOVERY][:, draw]
            chances[:, -1] = np.maximum(1 - chances.sum(axis=1), 0)
            expected = np.sqrt(pooled(releases[:, None] * chances))
            tables = observed, rng.multinomial(releases, chances / chances.sum(axis=1)[:, None])
            rows.append([np.sum((np.sqrt(np.abs(pooled(t))) - expected) ** 2) for t in tables])
    return pd.DataFrame(rows, columns=["observed", "replicated"])
