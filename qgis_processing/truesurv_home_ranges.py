"""QGIS Processing: true survival from captures at traps, nets or cameras."""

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


DETECTORS = {
    "": "Judge from the captures",
    "multi": "Multi-catch traps or nets",
    "single": "Single-catch traps",
    "proximity": "Cameras or other proximity detectors",
}
FIELDS = ["ID_FIELD", "OCCASION_FIELD", "DIED_FIELD", "GROUP_FIELD", "AGE_FIELD"]


class HomeRanges(bridge.Algorithm, core.QgsProcessingAlgorithm):
    def name(self) -> str:
        return "truesurv_home_ranges"

    def displayName(self) -> str:
        return "True survival at traps, nets or cameras"

    def shortHelpString(self) -> str:
        return (
            "<p>Survival from captures at fixed detectors, where each animal has a hidden home "
            "range whose centre may shift. No plots are needed.</p><p><b>Detectors</b>: every "
            "detector, with its name in a field <code>trap</code>, and perhaps its effort in "
            "<code>effort</code> or <code>effort_2019</code> and so on. <b>Captures</b> name their "
            "detector in a field <code>trap</code> too.</p><p>Leave the <b>shift of the centre</b> "
            "empty to estimate it from the data, or give a family such as <code>gaussian</code>, "
            "or <code>none</code>.</p><p><b>Further options</b> takes any flag of the command "
            "line.</p>"
        )

    def initAlgorithm(self, config: Any = None) -> None:
        table, text = [core.QgsProcessing.TypeVector], core.QgsProcessingParameterString
        for name in ("DETECTORS", "CAPTURES"):
            self.add(core.QgsProcessingParameterFeatureSource(name, name.title(), table))
        label = "Tracks of tagged animals"
        self.add(core.QgsProcessingParameterFeatureSource("TRACKS", label, table, optional=True))
        labels = {name: bridge.COLUMNS[name][0] for name in FIELDS}
        for name, label in {"SECONDARY_FIELD": "Session within the occasion", **labels}.items():
            self.add(
                core.QgsProcessingParameterField(
                    name, label, parentLayerParameterName="CAPTURES", optional=True
                ),
                name in FIELDS[2:],
            )
        self.add(
            core.QgsProcessingParameterEnum(
                "TYPE", "Kind of detector", list(DETECTORS.values()), defaultValue=0
            )
        )
        self.add(text("INTERVALS", "Time between occasions, such as 0.5,1,0.5", optional=True))
        self.add(text("KERNEL", "Shift of the centre", optional=True))
        layers = [core.QgsProcessing.TypeRaster, core.QgsProcessing.TypeVectorPolygon]
        self.add(
            core.QgsProcessingParameterMapLayer("HABITAT", "Habitat", optional=True, types=layers)
        )
        self.add(text("SUITABLE", "Suitable habitat classes", optional=True))
        self.add_within()
        self.add(core.QgsProcessingParameterBoolean("MLE", "Maximum likelihood", False), True)
        self.add(text("EXTRA", "Further options", optional=True), True)
        self.add(core.QgsProcessingParameterFolderDestination("OUTPUT", "Results folder"))
        self.addOutput(core.QgsProcessingOutputHtml("REPORT", "Report"))
        self.addOutput(core.QgsProcessingOutputFile("SURVIVAL", "Survival"))
        self.addOutput(core.QgsProcessingOutputVectorLayer("RANGES", "Centres of some ranges"))
        bridge.results.allow_reports_in_batches()

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, Any]:
        call = bridge.Call(self, parameters, context, feedback)
        call.pass_inputs(("DETECTORS", "CAPTURES", "TRACKS"))
        call.flag("secondary-column", call.text("SECONDARY_FIELD"))
        call.flag("intervals", call.text("INTERVALS"))
        call.flag(
            "detector-type", list(DETECTORS)[self.parameterAsEnum(parameters, "TYPE", context)]
        )
        call.flags += ["--mle"] * self.parameterAsBool(parameters, "MLE", context)
        folder = Path(self.parameterAsFileOutput(parameters, "OUTPUT", context)).resolve()
        if not call.run("run", folder):
            return {}
        files = {"REPORT": "report.html", "SURVIVAL": "survival.csv", "RANGES": "ranges.gpkg"}
        return {"OUTPUT": str(folder), **{key: str(folder / name) for key, name in files.items()}}
