"""QGIS Processing: true and apparent survival."""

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


METHODS = {"default": "Each animal's own r", "gilroy": "Gilroy et al.'s two-part model"}
RECORDS = {
    "RECOVERIES": "Animals found dead",
    "SIGHTINGS": "Sightings outside the plots",
    "TRACKS": "Tracks of tagged animals",
}


class Survival(bridge.Algorithm, core.QgsProcessingAlgorithm):
    def name(self) -> str:
        return "truesurv_survival"

    def displayName(self) -> str:
        return "True survival"

    def shortHelpString(self) -> str:
        return (
            "<p>Survival corrected for dispersal out of the plots, beside plain apparent "
            "survival. The log shows the answer and a verdict on each assumption, and the report "
            "opens in the Results Viewer.</p><p>Leave the kernel empty to estimate movement from "
            "the captures. With an age field, the kernel moves juveniles once. Without one, every "
            "animal may move in every interval, and can leave the plots and come back.</p><p>Lines "
            "are a river, drawn with the flow, and points are sites.</p><p>Records from outside "
            "the plots narrow the answer. Each needs the animal's id, and a date or an "
            "occasion.</p>" + bridge.KERNEL_HELP
        )

    def initAlgorithm(self, config: Any = None) -> None:
        self.add_inputs(list(bridge.COLUMNS), learns=True, spaces=True)
        label = "Intervals between occasions, such as 0.2,0.4, or 'dates'"
        self.add(core.QgsProcessingParameterString("INTERVALS", label, optional=True), True)
        self.add(
            core.QgsProcessingParameterString("ADULT_KERNEL", "Kernel for adults", optional=True),
            True,
        )
        field, number = core.QgsProcessingParameterField, core.QgsProcessingParameterNumber
        self.add(
            field(
                "KERNEL_BY", "A kernel for each", parentLayerParameterName="CAPTURES", optional=True
            ),
            True,
        )
        self.add(
            number(
                "POSITION_ERROR",
                "Position error (sd, metres)",
                number.Double,
                optional=True,
                minValue=0.0,
            ),
            True,
        )
        for name, label in RECORDS.items():
            kinds = [core.QgsProcessing.TypeVector]
            self.add(core.QgsProcessingParameterFeatureSource(name, label, kinds, optional=True))
        label, kinds = (
            "How readily they are reported, by place",
            [core.QgsProcessing.TypeRaster, core.QgsProcessing.TypeVectorPolygon],
        )
        self.add(
            core.QgsProcessingParameterMapLayer("REPORTING", label, optional=True, types=kinds),
            True,
        )
        label = "Share of the young born in the plots that are marked"
        self.add(
            number("MARKED_SHARE", label, number.Double, optional=True, minValue=0, maxValue=1)
        )
        label = "Share of the young that settle in the plots which can be caught, such as 0.6+-0.1"
        self.add(core.QgsProcessingParameterString("FINDABLE", label, optional=True))
        self.add(
            core.QgsProcessingParameterEnum(
                "METHOD", "Method", list(METHODS.values()), defaultValue=0
            ),
            True,
        )
        self.add(
            core.QgsProcessingParameterNumber("SEED", "Random seed", defaultValue=1, minValue=0),
            True,
        )
        self.add(core.QgsProcessingParameterFolderDestination("OUTPUT", "Results folder"))
        self.add(
            core.QgsProcessingParameterFeatureSink(
                "RESIDENCE", "Residence", core.QgsProcessing.TypeVectorPoint, optional=True
            )
        )
        self.addOutput(core.QgsProcessingOutputHtml("REPORT", "Report"))
        bridge.results.allow_reports_in_batches()
        self.addOutput(core.QgsProcessingOutputFile("ESTIMATES", "Estimates"))
        self.addOutput(core.QgsProcessingOutputFile("SURVIVAL", "True survival"))
        self.addOutput(core.QgsProcessingOutputFile("ASSUMPTIONS", "Assumptions"))
        self.addOutput(core.QgsProcessingOutputFile("EVIDENCE", "Survival by each source"))

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, Any]:
        call = bridge.Call(self, parameters, context, feedback)
        call.pass_inputs(("PLOTS", "CAPTURES", *RECORDS))
        call.pass_map("REPORTING", "how readily animals are reported")
        call.flag("adult-kernel", call.text("ADULT_KERNEL"))
        call.flag("kernel-by", call.text("KERNEL_BY"))
        call.flag("position-error", call.text("POSITION_ERROR"))
        call.flag("marked-share", call.text("MARKED_SHARE"))
        call.flag("findable", call.text("FINDABLE"))
        call.flag("method", list(METHODS)[self.parameterAsEnum(parameters, "METHOD", context)])
        call.flag("seed", self.parameterAsInt(parameters, "SEED", context))
        folder = Path(self.parameterAsFileOutput(parameters, "OUTPUT", context)).resolve()
        if not call.run("run", folder):
            return {}
        return {
            "OUTPUT": str(folder),
            "RESIDENCE": bridge.results.copy_residence(call, folder, "RESIDENCE"),
            "REPORT": str(folder / "report.html"),
            "ESTIMATES": str(folder / "estimates.csv"),
            "SURVIVAL": str(folder / "survival.csv"),
            "ASSUMPTIONS": str(folder / "assumptions.csv"),
            "EVIDENCE": str(folder / "evidence.csv"),
        }
