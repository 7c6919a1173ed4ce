"""What the truesurv algorithms share: their parameters, and how those become a command line.

The old enum names are used throughout, because they work from QGIS 3.22 to 4.x.
"""

from __future__ import annotations

import importlib.util
import os
import re
import shlex
import tempfile
from pathlib import Path
from typing import Any

from qgis import core


def _beside(name: str) -> Any:
    spec: Any = importlib.util.spec_from_file_location(name, Path(__file__).with_name(f"{name}.py"))
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


process, results = _beside("truesurv_process"), _beside("truesurv_results")
COLUMNS = {  # parameter: (label, flag)
    "ID_FIELD": ("Animal id", "id-column"),
    "OCCASION_FIELD": ("Occasion, year or date", "occasion-column"),
    "AGE_FIELD": ("Age (juvenile or adult)", "age-column"),
    "DIED_FIELD": ("Died on capture", "died-column"),
    "GROUP_FIELD": ("Group", "group"),
    "STATE_FIELD": ("State", "state"),
}
SPACES = {
    "": "As the shapes suggest",
    "plane": "Plane",
    "river": "River or shore",
    "sites": "Sites",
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

    def add_spaces(self) -> None:
        """What a river or a set of sites may need, beyond its layers."""
        number, field = core.QgsProcessingParameterNumber, core.QgsProcessingParameterField
        of_captures = {"parentLayerParameterName": "CAPTURES", "optional": True}
        label = "Or, for a stream with no map: stretches searched, such as 0,1350;1500,1800"
        for parameter in (
            core.QgsProcessingParameterEnum(
                "SPACE", "Space", list(SPACES.values()), defaultValue=0
            ),
            field("SITE_FIELD", "Site of each capture", **of_captures),
            core.QgsProcessingParameterString("REACH", label, optional=True),
            field("ALONG_FIELD", "Its metres or section number", **of_captures),
            number("SECTION_LENGTH", "Metres in a section", number.Double, optional=True),
            core.QgsProcessingParameterFile(
                "DISTANCES", "Or, for sites with no map: a table of distances", optional=True
            ),
        ):
            self.add(parameter, True)

    def add_within(self, spaces: bool = False) -> None:
        kind = core.QgsProcessing
        kinds = [kind.TypeRaster, kind.TypeVectorAnyGeometry if spaces else kind.TypeVectorPolygon]
        label = (
            "Where animals can live at all, such as an island"
            + ", a river or all the ponds" * spaces
        )
        self.add(core.QgsProcessingParameterMapLayer("WITHIN", label, optional=True, types=kinds))

    def add_inputs(
        self,
        fields: list[str],
        captures_optional: bool = False,
        learns: bool = False,
        spaces: bool = False,
    ) -> None:
        kind, number = core.QgsProcessing, core.QgsProcessingParameterNumber
        source, field = core.QgsProcessingParameterFeatureSource, core.QgsProcessingParameterField
        if spaces:
            label = "Plots: polygons, a river's lines, or sites"
            self.add(source("PLOTS", label, [kind.TypeVector], optional=True))
        else:
            self.add(source("PLOTS", "Plots", [kind.TypeVectorPolygon, kind.TypeVectorLine]))
        self.add(source("CAPTURES", "Captures", [kind.TypeVector], optional=captures_optional))
        self.add(
            core.QgsProcessingParameterString(
                "KERNEL",
                "Dispersal kernel, such as lognormal:mu=5,sigma=2"
                + " (empty: estimate it)" * learns,
                optional=learns,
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
        self.add_within(spaces)
        self.add(
            core.QgsProcessingParameterBoolean("CLOSED", "Or: none can leave the plots", False)
        )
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
        if spaces:
            self.add_spaces()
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

    def pass_inputs(self, layers: tuple[str, ...] = ("PLOTS", "CAPTURES")) -> None:
        for name in layers:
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
        self._pass_within()
        simple = {
            "KERNEL": "kernel",
            "SUITABLE": "suitable",
            "THRESHOLD": "threshold",
            "UNMAPPED": "unmapped",
            "PLOT_FIELD": "plot-field",
            "SITE_FIELD": "site-column",
            "ALONG_FIELD": "x-column",
            "SECTION_LENGTH": "section-length",
            "DISTANCES": "distances",
            "INTERVALS": "intervals",
        }
        for stretch in self.text("REACH").split(";"):
            self.flag("reach", stretch.strip())
        if self.algorithm.parameterDefinition("SPACE"):
            chosen = self.algorithm.parameterAsEnum(self.parameters, "SPACE", self.context)
            self.flag("space", list(SPACES)[chosen])
        for name, flag in {**simple, **{name: pair[1] for name, pair in COLUMNS.items()}}.items():
            self.flag(flag, self.text(name))
        try:
            self.flags += shlex.split(self.text("EXTRA").replace("\\", "\\\\"))
        except ValueError as error:
            raise core.QgsProcessingException(f"Further options: {error}.") from None

    def _pass_within(self) -> None:
        closed = bool(
            self.algorithm.parameterDefinition("CLOSED")
        ) and self.algorithm.parameterAsBool(self.parameters, "CLOSED", self.context)
        if closed and self.parameters.get("WITHIN"):
            raise core.QgsProcessingException(
                "Give where animals can live, or tick that none can leave the plots, but not both."
            )
        if closed:
            self.flag("within", "plots")
        else:
            self.pass_map("WITHIN", "where animals can live")

    def pass_map(self, name: str, what: str) -> None:
        """A layer of shapes, or a raster that is a file."""
        layer = self.algorithm.parameterAsLayer(self.parameters, name, self.context)
        if isinstance(layer, core.QgsRasterLayer) and os.path.isfile(layer.source()):
            self.flag(name.lower(), Path(layer.source()).resolve())
        elif isinstance(layer, core.QgsVectorLayer):
            self.flag(name.lower(), self._export(layer, name.lower(), None))
        elif self.parameters.get(name):
            raise core.QgsProcessingException(
                f"The layer of {what} could not be read. Give shapes or a GeoTIFF."
            )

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
        for feature in _features_of(source):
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
        return process.run([command, *self.flags], out, self.folder, self.feedback)


def _features_of(source: Any) -> Any:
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
