"""What a model of true survival must supply. Everything else on the path is written once."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, ClassVar, Generic

import pandas as pd

from truesurv.fieldwork.study import Study
from truesurv.models.formulas.linear_predictor import Predictor
from truesurv.models.formulas.stated_shares import Findable
from truesurv.models.movement.layout import Recruits
from truesurv.options.commands import RunOptions
from truesurv.options.usage import Uses
from truesurv.results.summaries import RunSummary

from .averaging import Average, Member
from .estimates import Fit
from .fitting import Fitting
from .verdicts import Verdict


class SurvivalModel(ABC, Generic[Member]):
    """A model of one study. Making one checks all that is quick to check, and fits nothing."""

    uses: ClassVar[Uses]  # the options that no other model reads
    search: ClassVar[Any]  # the class of search that it is for

    study: Study
    fitting: Fitting
    predictors: list[dict[str, Predictor]]  # for each set of formulas, by rate
    arrivals: Recruits | None = None  # the recruits, if the model reads them
    findable: Findable | None = None  # if it was stated

    @abstractmethod
    def __init__(self, given: RunOptions, study: Study) -> None: ...

    @abstractmethod
    def fit_apparent(self) -> Fit | None:
        """The Cormack-Jolly-Seber model, for comparison; None if the data cannot bear it."""

    @abstractmethod
    def fit(self, hypotheses: list[str]) -> list[Member]:
        """True survival under each habitat hypothesis."""

    @abstractmethod
    def check(self, average: Average[Member]) -> list[Verdict]:
        """Test the model's own assumptions, by refitting without each that the data doubt."""

    @abstractmethod
    def tables(self, average: Average[Member]) -> dict[str, Any]:
        """Its own tables and layers, by the names of their files."""

    @abstractmethod
    def sensitivity(self, average: Average[Member]) -> dict[str, pd.DataFrame]:
        """sensitivity.csv, by that name, if there is one: survival under other kernels."""

    @abstractmethod
    def describe(self, average: Average[Member], summary: RunSummary) -> RunSummary:
        """The summary, with what the model knows of the search and of movement."""

    def doubts(self, average: Average[Member], apparent: dict[str, float]) -> dict[str, str]:
        """Any further reason to doubt a class's answer, by class. `apparent` is by class too."""
        return {}

    def what_hangs_on_facts(self, average: Average[Member]) -> dict[str, pd.DataFrame]:
        """questions.csv and emigration.csv, by those names, if there are any. They take refits."""
        return {}

    def maps(self, average: Average[Member], folder: Path) -> dict[str, Path]:
        """Any rasters of its own, which it writes into the folder, by name."""
        return {}

    def questions_before_fitting(self) -> pd.DataFrame:
        """questions.csv for `inspect`, with a rough correction in place of survival."""
        return pd.DataFrame()

    def tests_of_fit(
        self, average: Average[Member], verdicts: list[Verdict]
    ) -> tuple[pd.DataFrame | None, list[str]]:
        """gof.csv, if there are such tests, and advice. A failed assumption may explain them."""
        return None, []
