"""Posterior draws as netCDF files in the layout that ArviZ reads."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .summaries import Diagnostics

WHOLE = "all"  # the label of a cell that is of no one class or occasion
_DECIMALS = 6  # in draws.csv
_WORST_FIRST = "failed", "doubtful", "ok"
NEGLIGIBLE = 0.01  # a fit with less weight cannot spoil a mixture


def mixed(each: Sequence[Any], weights: Sequence[float]) -> Any:
    """Draws [chain, draw, ...] from each of some samples, in proportion to its weight.

    The chains are as long as those of the heaviest, and each sample is spread evenly along them.
    The choice depends only on the weights and lengths, so joint draws stay joint.
    """
    length = each[int(np.argmax(weights))].shape[1]
    counts = np.diff(np.round(np.cumsum([0, *weights]) * length).astype(int))
    along = [(np.arange(count) + 0.5) / count for count in counts]
    taken = [own[:, (at * own.shape[1]).astype(int)] for own, at in zip(each, along, strict=True)]
    return np.concatenate(taken, axis=1)[:, np.argsort(np.concatenate(along), kind="stable")]


@dataclass(frozen=True, eq=False)
class Posterior:
    """Arrays [chain, draw] or [chain, draw, cell], with the cells' labels.

    `diagnostics` holds what the draws cannot show, such as the state of their importance weights.
    A file has them as attributes of each group.
    """

    variables: dict[str, Any]
    labels: dict[str, list[str]]
    statistics: dict[str, Any]
    diagnostics: Diagnostics | None = None

    @classmethod
    def mixture(cls, each: Sequence["Posterior"], weights: Sequence[float]) -> "Posterior":
        """Of the variables that all the fits share. It has the worst diagnostics that count."""
        first = each[0]
        shared = [
            name
            for name in first.variables
            if all(
                name in one.variables and one.labels.get(name) == first.labels.get(name)
                for one in each
            )
        ]
        pairs = zip(each, weights, strict=True)
        known = [
            one.diagnostics for one, weight in pairs if weight > NEGLIGIBLE and one.diagnostics
        ]
        return cls(
            {name: mixed([one.variables[name] for one in each], weights) for name in shared},
            {name: labels for name, labels in first.labels.items() if name in shared},
            {
                name: mixed([one.statistics[name] for one in each], weights)
                for name in first.statistics
            },
            min(known, key=lambda one: _WORST_FIRST.index(one.verdict), default=None),
        )

    def table(self) -> pd.DataFrame:
        """A row for each draw, and columns such as S[juvenile] and p."""
        columns: dict[str, Any] = {}
        for name, values in self.variables.items():
            flat = values.reshape(self.statistics["lp"].size, -1).round(_DECIMALS)
            for label, column in zip(self.labels.get(name, [WHOLE]), flat.T, strict=True):
                columns[name if label == WHOLE else f"{name}[{label}]"] = column
        chain, draw = np.indices(self.statistics["lp"].shape).reshape(2, -1)
        return pd.DataFrame(columns | {"chain": chain, "draw": draw})

    def write(self, path: Path) -> None:
        import io

        import h5netcdf
        import h5py

        # HDF5 does not survive a full disk, so the file is made in memory.
        buffer = io.BytesIO()
        with h5netcdf.File(buffer, "w") as file:
            for title, arrays in (("posterior", self.variables), ("sample_stats", self.statistics)):
                group = file.create_group(title)
                for name, figure in vars(self.diagnostics).items() if self.diagnostics else ():
                    if figure is not None:
                        group.attrs[name] = figure
                for axis, size in zip(("chain", "draw"), self.statistics["lp"].shape, strict=True):
                    group.dimensions[axis] = size
                    group.create_variable(axis, (axis,), data=np.arange(size))
                for name, values in arrays.items():
                    axes = ("chain", "draw", f"{name}_cell")[: values.ndim]
                    if values.ndim == 3:
                        group.dimensions[axes[2]] = values.shape[2]
                        group.create_variable(
                            axes[2],
                            axes[2:],
                            h5py.string_dtype(),
                            np.array(self.labels[name], object),
                        )
                    flags = values.dtype == bool
                    variable = group.create_variable(
                        name, axes, data=values.astype("i1") if flags else values
                    )
                    if flags:
                        variable.attrs["dtype"] = "bool"
        path.write_bytes(buffer.getvalue())

    @classmethod
    def read(cls, path: Path, diagnostics: Diagnostics | None = None) -> "Posterior":
        import h5netcdf

        with h5netcdf.File(path, "r", decode_vlen_strings=True) as file:
            variables, statistics = (
                {name: variable[...] for name, variable in file[title].variables.items()}
                for title in ("posterior", "sample_stats")
            )
        labels = {
            name.removesuffix("_cell"): list(values)
            for name, values in variables.items()
            if name.endswith("_cell")
        }
        kept = {name: values for name, values in variables.items() if values.ndim > 1}
        sampler = {"diverging": statistics["diverging"] > 0, "lp": statistics["lp"]}
        return cls(kept, labels, sampler, diagnostics)
