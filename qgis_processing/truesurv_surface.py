"""QGIS Processing: a residence or dispersal surface."""

from __future__ import annotations

import importlib.util
import os
import shutil
from pathlib import Path
from typing import Any

from qgis import core

# QGIS loads scripts by path, so the shared file beside this one cannot be imported by name.
_spec: Any = importlib.util.spec_from_file_location(
    "truesurv_bridge", Path(__file__).with_name("truesurv_bridge.py")
)
bridge: Any = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(bridge)


class Surface(bridge.Algorithm, core.QgsProcessingAlgorithm):
    def name(self) -> str:
        return "truesurv_surface"

    def displayName(self) -> str:
        return "Residence or dispersal surface"

    def shortHelpString(self) -> str:
        return (
            "<p>Without captures: the residence probability r for a release in each cell. With "
            "captures (try a selection): the chance that they settle in each cell.</p><p>Band 1 "
            "ignores habitat, and band 2 weighs by it. The cells are those of the habitat "
            "raster.</p>" + bridge.KERNEL_HELP
        )

    def initAlgorithm(self, config: Any = None) -> None:
        number = core.QgsProcessingParameterNumber
        self.add_inputs([], captures_optional=True)
        self.add(
            number(
                "CELL_SIZE",
                "Cell size in metres, without a habitat raster",
                number.Double,
                optional=True,
                minValue=0.0,
            )
        )
        self.add(core.QgsProcessingParameterRasterDestination("OUTPUT", "Surface"))

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, Any]:
        destination = self.parameterAsOutputLayer(parameters, "OUTPUT", context)
        if not destination.lower().endswith((".tif", ".tiff")):
            raise core.QgsProcessingException("The surface is a GeoTIFF. End its name with .tif.")
        call = bridge.Call(self, parameters, context, feedback)
        call.pass_inputs()
        if f"--habitat={Path(destination).resolve()}" in call.flags:
            raise core.QgsProcessingException(
                "The surface would replace the habitat raster. Choose another name."
            )
        call.flag("cell-size", call.text("CELL_SIZE"))
        if not call.run("surface", call.folder / "out"):
            return {}
        (surface,) = (call.folder / "out").glob("*_surface.tif")
        os.replace(shutil.move(str(surface), destination + ".part"), destination)
        bridge.results.style_on_loading(
            context, destination, logarithmic=surface.name.startswith("dispersal")
        )
        return {"OUTPUT": destination}
