"""Posterior draws as netCDF files in the layout that ArviZ reads."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .summaries import Diagnostics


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
