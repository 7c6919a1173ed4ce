"""The result that users hold: an outcome that can show, draw and save itself."""

import os
from pathlib import Path
from typing import Any

from truesurv.messages import InputError, Message, listing, warn
from truesurv.results import folders, storage
from truesurv.results.names import AVERAGE
from truesurv.results.outcome import Outcome
from truesurv.results.posteriors import Posterior

_WITHOUT_REPORT = ("residence", "simulate", "export-inp", "surface")


class Result(Outcome):
    """The tables, messages and figures of one command.

    Each table is an attribute, named as its CSV file is: `estimates`, `residence`, `models`,
    `gof` and so on. `tables` holds them all, `rasters` the paths of any GeoTIFFs, and `messages`
    the failures, warnings and notes.
    """

    def __repr__(self) -> str:
        from truesurv.report.terminal import summary

        return summary(self)

    def _repr_html_(self) -> str:
        from truesurv.report.html import fragment

        return fragment(self)

    def plot(self, kind: str | None = None, ax: Any = None) -> Any:
        """Draw one of the result's figures (by default the main one), and return the axis."""
        from truesurv.report.figures.catalogue import draw

        return draw(self, kind, ax)

    def to_arviz(self, model: str | None = None) -> Any:
        """Draws for ArviZ: those of one `model` or, by default, those behind the answer.

        For `run` that mixes the habitat hypotheses by their weights, and for `fit` it is the best.
        """
        import tempfile

        if not self.posteriors:
            raise InputError(
                "This result has no draws. They come from `run`, and from `fit` without mle."
            )
        if model and model not in self.posteriors:
            raise InputError(
                f"There is no model '{model}'. Choose from {listing(self.posteriors)}."
            )
        model, posterior = (model, self.posteriors[model]) if model else self._behind_the_answer()
        if (known := posterior.diagnostics) and known.verdict != "ok":
            warn(
                f"The convergence of '{model}' is {known.verdict}, which its draws alone may not "
                "show. The figures are in their attributes, and the reason in the result's "
                "messages."
            )
        try:
            import arviz
        except ImportError:
            raise ImportError("to_arviz needs ArviZ: pip install arviz") from None
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            posterior.write(Path(folder, "draws.nc"))
            data = arviz.from_netcdf(Path(folder, "draws.nc"))
            return (
                data.load()
                if type(data).__name__ == "DataTree"
                else data.map(lambda group: group.load())
            )

    def _behind_the_answer(self) -> tuple[str, Posterior]:
        """The draws, and the name of the fit that has most weight in them."""
        if self.command != "run" or "movement" not in self.tables:  # 0.1.0 weighed no hypotheses
            name = list(self.posteriors)[-1 if self.command == "run" else 0]
            return name, self.posteriors[name]
        weights = self.movement.groupby("habitat", sort=False)["weight"].sum()
        if AVERAGE in self.posteriors:
            return weights.idxmax(), self.posteriors[AVERAGE]
        if not set(weights.index) <= set(self.posteriors):
            raise InputError("True survival was fitted by mle, so it has no draws. Leave out mle.")
        each = [self.posteriors[name] for name in weights.index]
        return weights.idxmax(), Posterior.mixture(each, (weights / weights.sum()).tolist())

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the result into a folder, replacing an earlier one of the same command.

        `overwrite` also lets it replace another command's result, or a file with one of its names.
        """
        inputs = [Path(entry.path) for entry in self.provenance.inputs if entry.path]
        folder = Path(folder).expanduser()
        left_out: list[Message] = []

        def write(staging: Path) -> None:
            left_out.extend(storage.write(self, self._report, staging, folder))

        folders.replace_result(folder, self.command, write, inputs, overwrite)
        for message in left_out:
            warn(message.text)
        return folder

    def _report(self) -> str | None:
        if self.command in _WITHOUT_REPORT:
            return None
        from truesurv.report.html import report

        return report(self)


def load(folder: str | os.PathLike[str]) -> Result:
    """Open a folder that a command, or `Result.save`, wrote."""
    return Result(**vars(storage.read(Path(folder).expanduser().resolve())))
