"""The two-part model of Gilroy et al. (2012), as published."""

from truesurv.models.multistate.design import Design

from .natal import sampled_residence
from .residence import residence_of
from .setting import Layout, Setting

ROAMING_BIAS = (
    "These animals move in every interval, so some leave the plots and come back. {what} takes it "
    "that none does, and reads each return as survival: S can be 0.1 to 0.3 too high. "
    "`truesurv run` without --method allows for that."
)


class Gilroy:
    """Each class's r values are normal about its apparent over its true survival."""

    name = "gilroy"

    def lay_out(self, setting: Setting) -> Layout:
        study, plan = setting.study, setting.plan
        design = (
            setting.like.design
            if setting.like
            else Design(study.histories, setting.structure, survival_by=("time", "age", "state"))
        )
        if setting.rough:
            return Layout(design, sampled_residence(setting))
        residence = residence_of(study, plan, setting.by_habitat, setting.surroundings)
        return Layout(design, residence.by_fragment, residence)
