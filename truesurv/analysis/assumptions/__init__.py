"""Testing what a run assumed. docs/assumptions.md gives each test."""

from truesurv.analysis.multistate.hypotheses import Analysis

from .ages import adults_stay, juveniles_survive_less
from .direction import no_direction
from .habitat import habitat_steers
from .inquiry import Inquiry
from .kernel import kernel_fits, note_position_error
from .search import detection_by_plot, plots_searched
from .sharing import one_kernel_for_groups, one_kernel_for_years
from .verdicts import Verdict


def check_assumptions(analysis: Analysis, group_column: str | None = None) -> list[Verdict]:
    inquiry = Inquiry(analysis)
    note_position_error(inquiry)
    return [
        *(kernel_fits(inquiry, role) for role in inquiry.expected),
        adults_stay(inquiry),
        habitat_steers(analysis),
        no_direction(inquiry),
        one_kernel_for_groups(inquiry, group_column),
        one_kernel_for_years(inquiry),
        detection_by_plot(inquiry.refits),
        plots_searched(inquiry.refits),
        juveniles_survive_less(analysis),
    ]
