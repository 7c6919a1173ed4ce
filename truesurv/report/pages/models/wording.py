"""The parts of a run's page that depend on its model. The page around them is the same."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

from truesurv.results.outcome import Outcome
from truesurv.results.summaries import RunSummary


@dataclass(frozen=True, eq=False)
class ModelWording(ABC):
    """Methods that return a list give the blocks of one section."""

    result: Outcome
    known: RunSummary

    emigrant: ClassVar[str]  # whom apparent survival counts as dead

    @abstractmethod
    def remark(self) -> str:
        """How animals are taken to move, in a sentence or two for the terminal."""

    @abstractmethod
    def untested(self) -> str:
        """The assumption about emigrants that no data can test."""

    @abstractmethod
    def movement(self) -> list[Any]: ...

    @abstractmethod
    def ground(self) -> list[Any]: ...

    @abstractmethod
    def sensitivity(self) -> list[Any]: ...

    @abstractmethod
    def methods(self) -> list[str]:
        """The sentences of the methods paragraph, from the data to the way of fitting."""

    def tests_of_fit(self) -> list[Any]:
        return []
