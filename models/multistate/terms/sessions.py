"""The sessions of each visit and, in a robust design, who was detected in which."""

from truesurv.models.inference.engines import Data
from truesurv.models.multistate.design import Design

from .sums import tally


def session_data(design: Design) -> Data:
    count, visits = design.histories.fragments.count, design.fragment_visit
    fragment, cell, hit = design.within_occasions()
    return {
        "n_visit": design.visit_cells.shape[2],
        "n_session": design.visit_cells.shape[1],
        "visit_cell": design.visit_cells[0] + 1,
        **tally("hit", "cell", cell[hit], count[fragment[hit]]),
        **tally("miss", "cell", cell[~hit], count[fragment[~hit]]),
        **tally("given", "visit", visits, count[: len(visits)]),
    }
