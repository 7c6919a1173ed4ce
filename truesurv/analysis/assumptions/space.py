"""Do the animals live in the kind of space that the model took?"""

from truesurv.analysis.verdicts import DOUBTFUL, EVERY_CLASS, FAILED, Verdict
from truesurv.fieldwork.study import Study


def space_is_right(study: Study) -> list[Verdict]:
    """A verdict only where the study looks like another kind. That was a warning before the fit."""
    if not (misfit := study.misfit):
        return []
    verdict = FAILED if misfit.certain else DOUBTFUL
    return [Verdict("space", verdict, misfit.text, bears=(EVERY_CLASS,), told=True)]
