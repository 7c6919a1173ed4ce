"""Posterior predictive checks on the m-array."""

import numpy as np
import pandas as pd

from truesurv.models.multistate.fits import Fit
from truesurv.models.multistate.probabilities import in_batches


def predictive_check(fit: Fit, seed: int) -> pd.DataFrame:
    """The Freeman-Tukey discrepancy of the observed m-array and of a replicate, for some draws.

    Cells are release occasion and state by next occasion and state, with a cell for never seen.
    Replicates keep the observed numbers released.
    """
    design, rng = fit.design, np.random.default_rng(seed)
    occasions, states = len(design.histories.occasions), design.states
    releases = np.round(design.class_releases()).astype(int)
    column = design.node_time * states + design.node_state
    row = design.class_time * states + design.class_state
    width = occasions * states + 1
    cell = (row[:, None] * width + np.arange(width)).ravel()

    def pooled(table: np.ndarray) -> np.ndarray:
        return np.bincount(cell, table.ravel())

    observed = np.zeros((len(releases), width))
    counts = design.histories.fragments.count[design.seen]
    np.add.at(observed, (design.seen_class, column[design.seen_node]), counts)
    observed[:, -1] = releases - observed.sum(axis=1)
    wanted = int(np.clip(5e7 / observed.size, 100, 1000))
    rows = []
    for p in in_batches(design, fit.points[:, :: max(1, fit.points.shape[1] // wanted)]):
        for seen in p.seen.T:
            chances = np.zeros_like(observed)
            chances[design.node_class, column] = seen
            chances[:, -1] = np.maximum(1 - chances.sum(axis=1), 0)
            expected = np.sqrt(pooled(releases[:, None] * chances))
            tables = observed, rng.multinomial(releases, chances / chances.sum(axis=1)[:, None])
            rows.append([np.sum((np.sqrt(np.abs(pooled(t))) - expected) ** 2) for t in tables])
    return pd.DataFrame(rows, columns=["observed", "replicated"])
