"""A command's findings, and the same with their messages and provenance."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from truesurv.messages import Message, listing

from .posteriors import Posterior
from .summaries import Summary

Kind = TypeVar("Kind", bound=Summary)


@dataclass(frozen=True)
class Input:
    role: str
    path: str | None
    sha256: str | None


@dataclass(frozen=True)
class Provenance:
    """`call` has every option that was given, for options.toml. Folders before 0.9.0 lack it."""

    inputs: list[Input]
    options: dict[str, Any]
    seed: int | None
    versions: dict[str, str]
    call: dict[str, Any] | None = None


@dataclass(frozen=True, eq=False)
class Findings:
    """Tables and rasters are named as their files are. `scratch` keeps unsaved rasters alive."""

    tables: dict[str, Any]
    summary: Summary = Summary()
    posteriors: dict[str, Posterior] = field(default_factory=dict)
    rasters: dict[str, Path] = field(default_factory=dict)
    texts: dict[str, str] = field(default_factory=dict)
    scratch: Any = None


@dataclass(eq=False, repr=False)
class Outcome:
    command: str
    tables: dict[str, Any]
    messages: list[Message]
    provenance: Provenance
    posteriors: dict[str, Posterior]
    rasters: dict[str, Path]
    texts: dict[str, str]
    scratch: Any
    summary: Summary

    def __getattr__(self, name: str) -> Any:
        tables = self.__dict__.get("tables", {})
        if name not in tables:
            raise AttributeError(
                f"This result has no '{name}'. Its tables are {listing(tables, 20)}."
            )
        return tables[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    @property
    def failed(self) -> bool:
        """Whether a fit failed its convergence checks."""
        return any(message.level == "failure" for message in self.messages)


def summary_of(outcome: Outcome, kind: type[Kind]) -> Kind:
    assert isinstance(outcome.summary, kind)
    return outcome.summary
