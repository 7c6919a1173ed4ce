"""All that is asked of a fit in plots: the checks, the tests of fit, and the user's own facts."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from truesurv.analysis.questions import Question
from truesurv.analysis.verdicts import FAILED, Verdict
from truesurv.messages import progress, warn
from truesurv.results.names import GOODNESS_OF_FIT

from .checks.adults import adults_stay
from .checks.direction import no_direction
from .checks.edge import edge_is_as_modelled
from .checks.elsewhere import sources_agree
from .checks.fit import MEND_THAT_FIRST, goodness_of_fit
from .checks.homes import walks_at_random
from .checks.inquiry import Inquiry
from .checks.kernel import kernel_fits, note_position_error
from .checks.recruits import recruited_in_time
from .checks.search import detection_by_plot, plots_searched
from .checks.sharing import one_kernel_for_groups, one_kernel_for_years
from .facts.answer import Answer
from .facts.immigration import immigration, no_more_leave
from .facts.landscape import landscape
from .facts.young import findable, marked_share
from .goodness import WARNING_LEVEL, FitTests, tests_of_fit
from .recaptures import recaptures


def _failed_classes(verdicts: list[Verdict]) -> set[str]:
    """Those for which an assumption has failed, which may be why a test of fit rejects."""
    failed = (one for one in verdicts if one.verdict == FAILED)
    return {name for one in failed if one.assumption != GOODNESS_OF_FIT for name in one.bears}


@dataclass(frozen=True, eq=False)
class Review:
    """`group` is the column of --group. Whatever takes a refit is worked out once."""

    inquiry: Inquiry
    answer: Answer
    group: str | None

    @cached_property
    def tests(self) -> FitTests:
        return tests_of_fit(self.inquiry.refits)

    @cached_property
    def recaptures(self) -> pd.DataFrame | None:
        average = self.answer.average
        if not average.favoured.classes:
            return None
        return recaptures(average.fits, list(average.weights.values()))

    @cached_property
    def _landscape(self) -> tuple[Verdict, Question | None]:
        return landscape(self.answer)

    def verdicts(self) -> list[Verdict]:
        inquiry, refits, average = self.inquiry, self.inquiry.refits, self.answer.average
        note_position_error(inquiry)
        # Until the marked share is stated, few unmarked recruits may mean that few get a mark.
        recruits = self.answer.recruits
        vouched = bool(recruits and recruits.marked_share) and no_more_leave(self.answer)
        found = [
            *(kernel_fits(inquiry, role) for role in inquiry.expected),
            edge_is_as_modelled(refits, bool(self.answer.unknowns.sides), vouched),
            adults_stay(inquiry),
            no_direction(inquiry),
            one_kernel_for_groups(inquiry, self.group),
            one_kernel_for_years(inquiry),
            detection_by_plot(refits),
            plots_searched(refits),
            walks_at_random(inquiry),
            recruited_in_time(inquiry),
            *([sources_agree(average, average.favoured)] if refits.study.elsewhere else []),
        ]
        fit = goodness_of_fit(inquiry, self.tests, self.recaptures, _failed_classes(found))
        return [*found, self._landscape[0], immigration(self.answer), fit]

    def questions(self) -> list[Question]:
        progress(0.65, "Finding what hangs on the facts that were not stated")
        where = self._landscape[1]
        hangs = where is not None and any(one in where.classes for one in self.answer.young)
        asked = where, marked_share(self.answer, hangs), findable(self.answer, hangs)
        return [question for question in asked if question]

    def advice(self, verdicts: list[Verdict]) -> list[str]:
        """On each test that rejects at 5%. Without the checks, strong ones are warnings."""
        if not any(one.assumption == GOODNESS_OF_FIT for one in verdicts):
            for line in self.tests.advice(WARNING_LEVEL):
                warn(line)
        lines = self.tests.advice()
        if any(one.detail == MEND_THAT_FIRST for one in verdicts):
            return [MEND_THAT_FIRST]
        return lines
