"""QGIS Processing: the residence probability of each capture."""

from __future__ import annotations

import importlib.util
from pathlib import Path
from typing import Any

from qgis import core

# QGIS loads scripts by path, so the shared file beside this one cannot be imported by name.
_spec: Any = importlib.util.spec_from_file_location(
    "truesurv_bridge", Path(__file__).with_name("truesurv_bridge.py")
)
bridge: Any = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(bridge)


class Residence(bridge.Algorithm, core.QgsProcessingAlgorithm):
    def name(self) -> str:
        return "truesurv_residence"

    def displayName(self) -> str:
        return "Residence probability"

    def shortHelpString(self) -> str:
        return (
            "<p>The chance r that an animal released at each capture settles inside the plots: "
            "ignoring habitat (<code>r_independent</code>) and weighted by it "
            "(<code>r_dependent</code>).</p>" + bridge.KERNEL_HELP
        )

    def initAlgorithm(self, config: Any = None) -> None:
        self.add_inputs(["ID_FIELD", "OCCASION_FIELD"], spaces=True)
        self.add(
            core.QgsProcessingParameterFeatureSink(
                "OUTPUT", "Residence", core.QgsProcessing.TypeVectorPoint
            )
        )

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, Any]:
        call = bridge.Call(self, parameters, context, feedback)
        call.pass_inputs()
        if not call.run("residence", call.folder / "out"):
            return {}
        return {"OUTPUT": bridge.results.copy_residence(call, call.folder / "out", "OUTPUT")}
