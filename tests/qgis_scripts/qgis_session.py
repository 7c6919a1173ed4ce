"""Runs inside QGIS's own Python: qgis_session.py SAMPLE_FOLDER WORK_FOLDER. Writes seen.json."""

import json
import os
import sys
from pathlib import Path

from qgis import core

sample, work = map(Path, sys.argv[1:])
application = core.QgsApplication([], True)
application.initQgis()
sys.path.append(os.path.join(core.QgsApplication.pkgDataPath(), "python", "plugins"))
import processing  # noqa: E402
from processing.core.Processing import Processing  # noqa: E402
from processing.core.ProcessingResults import resultsList  # noqa: E402
from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog  # noqa: E402

Processing.initialize()
project, seen = core.QgsProject.instance(), {}
COMMON = {"PLOTS": str(sample / "plots.shp"), "KERNEL": "lognormal:mu=6.2,sigma=1.1"}


def column(layer, name="r_independent"):
    return [feature[name] for feature in layer.getFeatures()]


def delimited(path):
    return project.addMapLayer(
        core.QgsVectorLayer(
            f"{path.as_uri()}?xField=x&yField=y&crs=EPSG:26917", path.stem, "delimitedtext"
        )
    )


def residence(**parameters):
    return processing.run(
        "script:truesurv_residence", {**COMMON, "OUTPUT": "memory:", **parameters}
    )["OUTPUT"]


captures = delimited(sample / "captures.csv")
memory = project.addMapLayer(captures.materialize(core.QgsFeatureRequest().setLimit(20)))
memory.selectByIds([3, 5, 7])
selection = core.QgsProcessingFeatureSourceDefinition(memory.id(), True)
seen["selection"] = column(
    residence(CAPTURES=selection, PLOTS=f"{work / 'study.gpkg'}|layername=sites")
)
seen["ids"] = column(residence(CAPTURES=delimited(work / "ids.csv"), ID_FIELD="$(mark)"), "id")
try:
    residence(CAPTURES=memory, KERNEL="--help; echo")
except core.QgsProcessingException as error:
    seen["error"] = str(error)

for name, extra in (("residence", {"CAPTURES": memory}), ("surface", {"CELL_SIZE": 200})):
    processing.runAndLoadResults(
        f"script:truesurv_{name}", {**COMMON, **extra, "OUTPUT": "TEMPORARY_OUTPUT"}
    )
seen["renderers"] = [layer.renderer().type() for layer in project.mapLayers().values()]

model, step = (
    core.QgsProcessingModelAlgorithm("model"),
    core.QgsProcessingModelChildAlgorithm("script:truesurv_residence"),
)
for name, value in {**COMMON, "CAPTURES": memory.id()}.items():
    step.addParameterSources(
        name, [core.QgsProcessingModelChildParameterSource.fromStaticValue(value)]
    )
output = core.QgsProcessingModelOutput("r")
output.setChildOutputName("OUTPUT")
step.setChildId("step")
step.setModelOutputs({"r": output})
model.addChildAlgorithm(step)
seen["model"] = column(processing.run(model, {"step:r": "memory:"})["step:r"])

dialog = BatchAlgorithmDialog(
    application.processingRegistry().createAlgorithmById("script:truesurv_survival")
)
panel, context = dialog.mainWidget(), core.QgsProcessingContext()
context.setProject(project)
while panel.batchRowCount() < 2:
    panel.addRow()
for row, median in enumerate((450, 500)):
    values = {**COMMON, "CAPTURES": captures.id(), "KERNEL": f"lognormal:median={median},sigma=1.1"}
    values["EXTRA"] = "--survival ~age --detection ~1 --chains 2 --draws 500"
    for name, value in values.items():
        panel.wrappers[row][panel.parameter_to_column[name]].setParameterValue(value, context)
    cell = panel.tblParameters.cellWidget(row + 1, panel.parameter_to_column["OUTPUT"])
    cell.setValue(str(work / f"batch{median}"))
dialog.runAlgorithm()
seen["reports"] = [result.filename for result in resultsList.getResults()]

feedback, steps = core.QgsProcessingFeedback(), []
feedback.progressChanged.connect(
    lambda share: (steps.append(share), share >= 5 and feedback.cancel())
)
slow = {
    **COMMON,
    "CAPTURES": captures,
    "EXTRA": "--draws 100000",
    "OUTPUT": str(work / "cancelled"),
}
processing.run("script:truesurv_survival", slow, feedback=feedback)
seen["progress"] = steps
try:
    seen["child"] = os.waitpid(-1, os.WNOHANG)
except ChildProcessError:
    seen["child"] = None

(work / "seen.json").write_text(json.dumps(seen))
os._exit(0)  # QGIS can crash while Python tears it down
