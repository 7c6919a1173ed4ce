"""Can the young be caught as soon as the model says?"""

from dataclasses import replace

from truesurv.analysis import recruitment
from truesurv.analysis.plots.goodness import predicted_captures
from truesurv.analysis.verdicts import OK, UNTESTABLE, Breach, Verdict, judged

from .inquiry import Inquiry


def recruited_in_time(inquiry: Inquiry) -> Verdict:
    """The statistic is a normal score, which is negative if their first returns are late."""
    name, study = "recruitment_age", inquiry.learner.study
    if not study.histories.fragments.juvenile.any():
        return Verdict(name, OK, "Not assumed: no animal was marked as young.")
    age = recruitment.first_age_alike(study.histories, inquiry.refits.fitting.structure)
    returns = recruitment.first_returns(study.histories, age, predicted_captures(inquiry.refits))
    if not (returns.young >= recruitment.FEWEST_RETURNS and returns.p >= 0):
        detail = (
            f"It takes {recruitment.FEWEST_RETURNS} young that first came back at age {age} or "
            f"later, while older animals were missed too, and there are {returns.young:.0f}."
        )
        return Verdict(name, UNTESTABLE, detail)

    def later() -> Breach:
        other = study.recruited_by(recruitment.recruitment_age(study.histories, age))
        # The late returns show the young's kernel too, so that is estimated afresh.
        change = inquiry.change_if_estimated(inquiry.asked, replace(inquiry.learner, study=other))
        return recruitment.finding(returns), change, recruitment.advice(study.histories, returns)

    holds = f"At age {age}, the young are caught about as often as older animals."
    told = recruitment.first_returns(study.histories, age).is_plain  # before the fit
    return replace(judged(name, returns.score, returns.p, holds, later), told=told)
