"""Can the young be caught as soon as the model says?"""

from dataclasses import replace

from truesurv.analysis import recruitment
from truesurv.analysis.plots.movement.refits import Refits
from truesurv.analysis.verdicts import OK, UNTESTABLE, Breach, Verdict, judged


def recruited_in_time(refits: Refits) -> Verdict:
    """The statistic is a normal score, which is negative if their first returns are late."""
    name, study, structure = "recruitment_age", refits.study, refits.fitting.structure
    if not study.histories.fragments.juvenile.any():
        return Verdict(name, OK, "Not assumed: no animal was marked as young.")
    age = recruitment.first_age_alike(study.histories, structure)
    returns = recruitment.first_returns(study.histories, age)
    if not (returns.young >= recruitment.FEWEST_RETURNS and returns.p >= 0):
        detail = (
            f"It takes {recruitment.FEWEST_RETURNS} young that first came back at age {age} or "
            f"later, while older animals were missed too, and there are {returns.young:.0f}."
        )
        return Verdict(name, UNTESTABLE, detail)

    def later() -> Breach:
        other = study.recruited_by(recruitment.recruitment_age(study.histories, age))
        layout = refits.lay_out(refits.part.plan, other, structure.with_late_recruits())
        mend = recruitment.advice(study.histories, returns)
        return recruitment.finding(returns), refits.change(layout), mend

    holds = f"At age {age}, the young are caught about as often as older animals."
    return replace(judged(name, returns.score, returns.p, holds, later), told=returns.is_plain)
