"""What the truesurv algorithms share: parameters, layer export, the child process and styles.

QGIS's Python has its own GDAL and PROJ, so truesurv runs as a separate program. This file holds
no algorithm. It uses the old enum names, which work from QGIS 3.22 to 4.x.
"""

from __future__ import annotations

import json
import os
import queue
import re
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from pathlib import Path
from typing import Any

from qgis import core

_DROPPED = re.compile(
    r"PYTHON.*|VIRTUAL_ENV|PROJ_LIB|PROJ_DATA|GDAL_DATA|GDAL_DRIVER_PATH|QGIS_.*|LD_LIBRARY_PATH|DYLD_.*"
)
_PROGRESS = re.compile(r"\[ *(\d+)%\] (.*)")
_FAILED_FIT = 3
COLUMNS = {  # parameter: (label, flag)
    "ID_FIELD": ("Animal id", "id-column"),
    "OCCASION_FIELD": ("Occasion, year or date", "occasion-column"),
    "AGE_FIELD": ("Age (juvenile or adult)", "age-column"),
    "DIED_FIELD": ("Died on capture", "died-column"),
    "GROUP_FIELD": ("Group", "group"),
    "STATE_FIELD": ("State", "state"),
}
KERNEL_HELP = (
    "<p><b>Kernel</b>: a distribution of distance in metres, such as "
    "<code>lognormal:mu=5,sigma=2</code>, <code>gaussian:sigma=120</code>, "
    "<code>exponential:mean=300</code> or <code>cauchy:median=90</code>.</p><p><b>Habitat</b>: a "
    "raster or polygons. Name its suitable classes, or give a threshold; with neither, its "
    "values are weights.</p><p>Fields left empty are found by their usual names. <b>Further "
    "options</b> takes any flag of the command line, such as those that messages suggest.</p>"
)


class Algorithm:
    """A mixin. Were it a QgsProcessingAlgorithm, QGIS would list it as one."""

    addParameter: Any

    def createInstance(self) -> Any:
        return type(self)()

    def group(self) -> str:
        return "truesurv"

    def groupId(self) -> str:
        return "truesurv"

    def add(self, parameter: Any, advanced: bool = False) -> None:
        if advanced:
            parameter.setFlags(
                parameter.flags() | core.QgsProcessingParameterDefinition.FlagAdvanced
            )
        self.addParameter(parameter)

    def add_inputs(self, fields: list[str], captures_optional: bool = False) -> None:
        kind, number = core.QgsProcessing, core.QgsProcessingParameterNumber
        source, field = core.QgsProcessingParameterFeatureSource, core.QgsProcessingParameterField
        self.add(source("PLOTS", "Plots", [kind.TypeVectorPolygon, kind.TypeVectorLine]))
        self.add(source("CAPTURES", "Captures", [kind.TypeVector], optional=captures_optional))
        self.add(
            core.QgsProcessingParameterString(
                "KERNEL", "Dispersal kernel, such as lognormal:mu=5,sigma=2"
            )
        )
        self.add(
            core.QgsProcessingParameterMapLayer(
                "HABITAT", "Habitat", optional=True, types=[kind.TypeRaster, kind.TypeVectorPolygon]
            )
        )
        self.add(
            core.QgsProcessingParameterString(
                "SUITABLE", "Suitable habitat classes, such as 41,42", optional=True
            )
        )
        self.add(number("THRESHOLD", "Or: suitable at or above", number.Double, optional=True))
        for i, name in enumerate(fields):
            self.add(
                field(name, COLUMNS[name][0], parentLayerParameterName="CAPTURES", optional=True),
                i > 2,
            )
        self.add(
            field("PLOT_FIELD", "Plot name", parentLayerParameterName="PLOTS", optional=True), True
        )
        self.add(
            number("UNMAPPED", "Weight of unmapped ground", number.Double, 0.0, minValue=0.0), True
        )
        self.add(core.QgsProcessingParameterString("EXTRA", "Further options", optional=True), True)


class Call:
    """One run of truesurv, with a scratch folder for its inputs."""

    def __init__(self, algorithm: Any, parameters: Any, context: Any, feedback: Any) -> None:
        self.algorithm, self.parameters, self.context, self.feedback = (
            algorithm,
            parameters,
            context,
            feedback,
        )
        self.folder = Path(
            tempfile.mkdtemp(prefix="truesurv-", dir=core.QgsProcessingUtils.tempFolder())
        )
        self.flags: list[str] = []

    def text(self, name: str) -> str:
        if not self.algorithm.parameterDefinition(name):
            return ""
        return self.algorithm.parameterAsString(self.parameters, name, self.context).strip()

    def flag(self, flag: str, value: Any) -> None:
        """As one argument, so that no value can pass for a flag. No shell is involved."""
        if value not in ("", None):
            self.flags.append(f"--{flag}={value}")

    def source(self, name: str) -> Any:
        return self.algorithm.parameterAsSource(self.parameters, name, self.context)

    def pass_inputs(self) -> None:
        for name in ("PLOTS", "CAPTURES"):
            source = self.source(name)
            if source is None and self.parameters.get(name):
                raise core.QgsProcessingException(
                    self.algorithm.invalidSourceError(self.parameters, name)
                )
            if source is not None:
                layer = self.algorithm.parameterAsVectorLayer(self.parameters, name, self.context)
                self.flag(name.lower(), self._export(source, name.lower(), _as_typed(layer)))
        habitat = self.algorithm.parameterAsLayer(self.parameters, "HABITAT", self.context)
        if isinstance(habitat, core.QgsRasterLayer):
            self._pass_raster(habitat)
        elif habitat is not None:
            self.flag("habitat", self._export(habitat, "habitat", None))
        elif self.parameters.get("HABITAT"):
            raise core.QgsProcessingException(
                "The habitat layer could not be loaded. Check its source."
            )
        simple = {
            "KERNEL": "kernel",
            "SUITABLE": "suitable",
            "THRESHOLD": "threshold",
            "UNMAPPED": "unmapped",
            "PLOT_FIELD": "plot-field",
        }
        for name, flag in {**simple, **{name: pair[1] for name, pair in COLUMNS.items()}}.items():
            self.flag(flag, self.text(name))
        try:
            self.flags += shlex.split(self.text("EXTRA").replace("\\", "\\\\"))
        except ValueError as error:
            raise core.QgsProcessingException(f"Further options: {error}.") from None

    def _export(self, source: Any, name: str, typed: Any) -> Path:
        """Any source (a selection, a memory layer) as a GeoPackage. truesurv mends bad geometry."""
        path, options = self.folder / f"{name}.gpkg", core.QgsVectorFileWriter.SaveVectorOptions()
        options.driverName, options.layerOptions = "GPKG", ["FID=truesurv_fid"]
        fields = source.fields()
        if typed is not None:
            fields = core.QgsFields()
            for field in source.fields():
                known = typed.fields().indexOf(field.name()) >= 0
                fields.append(typed.fields().field(field.name()) if known else field)
        writer = core.QgsVectorFileWriter.create(
            str(path),
            fields,
            source.wkbType(),
            source.sourceCrs(),
            self.context.transformContext(),
            options,
        )
        as_typed = (
            {feature.id(): feature for feature in typed.getFeatures()} if typed is not None else {}
        )
        for feature in features_of(source):
            if self.feedback.isCanceled():
                break
            if feature.id() in as_typed:
                for field in typed.fields().names():
                    feature[field] = as_typed[feature.id()][field]
            if not writer.addFeature(feature):
                raise core.QgsProcessingException(
                    f"Could not pass the {name} to truesurv: {writer.errorMessage()}"
                )
        del writer  # closes the file
        return path

    def _pass_raster(self, layer: Any) -> None:
        path, provider = Path(layer.source()), layer.dataProvider()
        if not os.path.isfile(path):
            path, pipe = self.folder / "habitat.tif", core.QgsRasterPipe()
            pipe.set(provider.clone())
            if not layer.width() or core.QgsRasterFileWriter(str(path)).writeRaster(
                pipe,
                layer.width(),
                layer.height(),
                layer.extent(),
                layer.crs(),
                self.context.transformContext(),
            ):
                raise core.QgsProcessingException(
                    "The habitat layer has no cells that can be read. Save it as a GeoTIFF first."
                )
        self.flag("habitat", path.resolve())
        if layer.crs().isValid() and layer.crs() != provider.crs():
            self.flag(
                "habitat-crs",
                layer.crs().authid()
                if layer.crs().authid().startswith("EPSG")
                else layer.crs().toWkt(),
            )
        for extra in provider.userNoDataValues(1):
            if extra.min() != extra.max() or len(provider.userNoDataValues(1)) > 1:
                raise core.QgsProcessingException(
                    "The habitat layer has ranges of extra nodata. Save it as a GeoTIFF first."
                )
            self.flag("nodata", extra.min())

    def run(self, command: str, out: Path) -> bool:
        """Run to the end and return True, or return False if cancelled."""
        windows = sys.platform == "win32"
        arguments = [*_program(), command, *self.flags, f"--out={out}"]
        self.feedback.pushCommandInfo(shlex.join(arguments))
        child = subprocess.Popen(
            arguments,
            cwd=self.folder,
            env={name: value for name, value in os.environ.items() if not _DROPPED.fullmatch(name)},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            start_new_session=not windows,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        try:
            error = self._follow(child)
        finally:
            _stop(child)
        if self.feedback.isCanceled():
            return False
        if child.returncode == _FAILED_FIT:
            raise core.QgsProcessingException(
                f"A fit failed to converge, so do not use its numbers. See {out / 'report.html'}."
            )
        if child.returncode:
            raise core.QgsProcessingException(
                error or f"truesurv stopped with code {child.returncode}. Run `truesurv doctor`."
            )
        return True

    def _follow(self, child: Any) -> str:
        """Relay the child's output until it ends or is cancelled, and return its error if any."""
        lines: queue.Queue[str | None] = queue.Queue()

        def read() -> None:
            with child.stdout:
                for line in child.stdout:
                    lines.put(line.rstrip())
            lines.put(None)

        threading.Thread(target=read, daemon=True).start()
        error: list[str] = []
        while not self.feedback.isCanceled():
            try:
                line = lines.get(timeout=0.1)
            except queue.Empty:
                continue
            if line is None:
                child.wait()
                break
            step = _PROGRESS.fullmatch(line)
            if error or re.match(r"Error: |truesurv.*: error: ", line):
                error.append(line.removeprefix("Error: "))
            elif step:
                self.feedback.setProgress(int(step[1]))
                self.feedback.setProgressText(step[2])
            elif line.startswith(("Warning: ", "Failure: ")):
                self.feedback.pushWarning(line)
            elif line:
                self.feedback.pushConsoleInfo(line)
        return "\n".join(error)


def features_of(source: Any) -> Any:
    if isinstance(source, core.QgsProcessingFeatureSource):
        return source.getFeatures(
            core.QgsFeatureRequest(), core.QgsProcessingFeatureSource.FlagSkipGeometryValidityChecks
        )
    return source.getFeatures()


def _as_typed(layer: Any) -> Any:
    """A delimited-text layer again with every field as text: QGIS would read the id 007 as 7."""
    if layer is None or layer.providerType() != "delimitedtext":
        return None
    uri = re.sub(r"&?(detectTypes|field|subset)=[^&]*", "", layer.source()) + "&detectTypes=no"
    typed = core.QgsVectorLayer(uri, "as typed", "delimitedtext")
    return typed if typed.isValid() else None


def _program() -> list[str]:
    """The installation that `truesurv qgis-install` recorded, or else the one on the PATH."""
    record = Path(__file__).with_name("truesurv_command.json")
    command = (
        json.loads(record.read_text("utf-8"))["command"]
        if record.exists()
        else [shutil.which("truesurv") or ""]
    )
    if not os.path.isfile(command[0]):
        raise core.QgsProcessingException(
            "The truesurv program was not found. In a terminal where truesurv works, run "
            "`truesurv qgis-install`."
        )
    return command


def _stop(child: Any) -> None:
    """End the child and everything that it started."""
    if child.poll() is not None:
        return
    if sys.platform == "win32":
        subprocess.run(
            ["taskkill", "/F", "/T", "/PID", str(child.pid)],
            capture_output=True,
            creationflags=subprocess.CREATE_NO_WINDOW,
        )
    else:
        os.killpg(child.pid, signal.SIGTERM)
        try:
            child.wait(2)
        except subprocess.TimeoutExpired:
            os.killpg(child.pid, signal.SIGKILL)
    child.wait()


class _Styler(core.QgsProcessingLayerPostProcessorInterface):
    def __init__(self, logarithmic: bool) -> None:
        super().__init__()
        self.logarithmic = logarithmic

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        ramp = core.QgsStyle.defaultStyle().colorRamp("Viridis") or core.QgsGradientColorRamp()
        if isinstance(layer, core.QgsRasterLayer):
            band = layer.bandCount()
            top = layer.dataProvider().bandStatistics(band).maximumValue
            values = [top * 10.0 ** (i - 6) if self.logarithmic else top * i / 6 for i in range(7)]
            colours = core.QgsColorRampShader(values[0], values[-1], ramp)
            colours.setColorRampItemList(
                [
                    core.QgsColorRampShader.ColorRampItem(v, ramp.color(i / 6), f"{v:.2g}")
                    for i, v in enumerate(values)
                ]
            )
            shader = core.QgsRasterShader(values[0], values[-1])
            shader.setRasterShaderFunction(colours)
            renderer = core.QgsSingleBandPseudoColorRenderer(layer.dataProvider(), band, shader)
            renderer.setClassificationMin(values[0])
            renderer.setClassificationMax(values[-1])
        else:
            classes = []
            for i in range(10):
                symbol = core.QgsSymbol.defaultSymbol(layer.geometryType())
                symbol.setColor(ramp.color(i / 9))
                classes.append(
                    core.QgsRendererRange(
                        i / 10, (i + 1) / 10, symbol, f"{i / 10:.1f} - {(i + 1) / 10:.1f}"
                    )
                )
            # A shapefile cuts field names to ten letters.
            names = [
                name
                for start in ("r_depend", "r_independ")
                for name in layer.fields().names()
                if name.startswith(start)
            ]
            renderer = core.QgsGraduatedSymbolRenderer(f"coalesce({', '.join(names)})", classes)
        layer.setRenderer(renderer)
        layer.triggerRepaint()


_stylers: list[_Styler] = []  # QGIS holds no Python reference to them


def style_on_loading(context: Any, destination: str, logarithmic: bool = False) -> None:
    if context.willLoadLayerOnCompletion(destination):
        _stylers.append(_Styler(logarithmic))
        context.layerToLoadOnCompletionDetails(destination).setPostProcessor(_stylers[-1])


def copy_residence(call: Call, folder: Path, name: str) -> Any:
    """Send residence.gpkg to a sink parameter, and return where it went."""
    layer = core.QgsVectorLayer(str(folder / "residence.gpkg"), "residence", "ogr")
    fields = core.QgsFields()
    for field in layer.fields():
        if field.name() != "fid":
            fields.append(field)
    sink, destination = call.algorithm.parameterAsSink(
        call.parameters, name, call.context, fields, layer.wkbType(), layer.crs()
    )
    if sink is None:
        return None
    for feature in layer.getFeatures():
        copy = core.QgsFeature(fields)
        copy.setGeometry(feature.geometry())
        copy.setAttributes([feature[field] for field in fields.names()])
        if not sink.addFeature(copy, core.QgsFeatureSink.FastInsert):
            raise core.QgsProcessingException(f"Could not write to {destination}.")
    style_on_loading(call.context, destination)
    return destination
