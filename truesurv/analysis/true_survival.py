"""The one path of `run`, from its options to an average and the verdicts on it."""

from dataclasses import replace
from typing import Any

from truesurv.fieldwork.study import SEARCHES, Study
from truesurv.messages import InputError, progress
from truesurv.options.commands import RunOptions
from truesurv.options.shared import as_list
from truesurv.options.usage import SAMPLING, name_unused
from truesurv.readers.traps.reading import holds_detectors

from .assumptions.ages import juveniles_survive_less
from .assumptions.habitat import habitat_steers
from .assumptions.space import space_is_right
from .averaging import DEPENDENT, INDEPENDENT, Average
from .fitting import name_unused_priors, read_sampler
from .home_range.model import HOME_RANGE, HomeRangeModel
from .plots.model import MultistateModel
from .survival_model import SurvivalModel
from .verdicts import Verdict

MODELS: tuple[type[SurvivalModel[Any]], ...] = (MultistateModel, HomeRangeModel)

# Whoever gives one of these to a model that has no use for it is asking for another analysis.
_REFUSED = (
    "mle detector_type cell_size buffer prior prior.residence adult_kernel cutoff resolution "
    "site_fidelity recruitment_age findable "
    "position_error method transition emigration state ages secondary_count "
    "plot_field plot_occasions plots_layer plots_crs space reach section_length distances "
    "site_column recoveries sightings reporting recovery"
)


def choose_model(given: RunOptions) -> type[SurvivalModel[Any]]:
    if given.captures is None:
        raise InputError("Give the captures, with --captures.")
    searched = given.plots is not None or given.has_no_map
    if HOME_RANGE in as_list(given.model) or (not searched and given.detectors is not None):
        return HomeRangeModel
    if not searched:
        raise InputError(
            "Give the area that was searched, with --plots; or, for captures at traps, nets or "
            "cameras, a table of those, with --detectors. With no map, a stream takes --reach, and "
            "sites take --distances."
        )
    return MultistateModel


def has_a_search(given: RunOptions) -> bool:
    """Whether it is known where animals were sought."""
    given = _with_own_detectors(given)
    return given.plots is not None or given.has_no_map or given.detectors is not None


def _with_own_detectors(given: RunOptions) -> RunOptions:
    """The file of captures may hold their detectors too."""
    searched = given.plots is not None or given.has_no_map or given.detectors is not None
    return (
        given
        if searched or not holds_detectors(given.captures)
        else replace(given, detectors=given.captures)
    )


def read_for_run(given: RunOptions) -> Study:
    given = _with_own_detectors(given)
    return SEARCHES[choose_model(given).search](given)


def prepare(given: RunOptions, study: Study | None = None) -> SurvivalModel[Any]:
    """Read the study, unless it is given, and set up its model. Unused options are named."""
    given = _with_own_detectors(given)
    chosen = choose_model(given)
    parts = {model.uses: model is chosen for model in MODELS}
    parts |= {search.uses: search is chosen.search for search in SEARCHES}
    name_unused(given, parts | {SAMPLING: not given.mle}, _REFUSED)
    read_sampler(given)  # a fault here should not wait for large files
    progress(0.0, "Reading the inputs")
    study = study or read_for_run(given)
    model = chosen(given, study)
    name_unused_priors(given, model.predictors)
    return model


def fit_average(model: SurvivalModel[Any]) -> Average[Any]:
    """True survival if dispersal ignores habitat and, given a map, if it follows it."""
    hypotheses = [INDEPENDENT, DEPENDENT] if model.study.terrain.habitat else [INDEPENDENT]
    return Average(model.fit(hypotheses))


def check_assumptions(
    model: SurvivalModel[Any], average: Average[Any], refit: bool = True
) -> list[Verdict]:
    """The model's own assumptions, if it may `refit`, and then those that every model makes."""
    progress(0.6, "Testing the assumptions")
    own, ages = model.check(average) if refit else [], model.study.histories.age_names
    shared = [habitat_steers(average), juveniles_survive_less(average, ages)]
    return [*own, *shared, *space_is_right(model.study)]
