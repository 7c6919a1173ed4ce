"""Handing truesurv's results to QGIS, styled."""

from __future__ import annotations

import inspect
import sys
import time
from pathlib import Path
from typing import Any

from qgis import core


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


def allow_reports_in_batches() -> None:
    """Make the Results Viewer's timestamp optional.

    The viewer requires one and the batch dialog gives none, so a batch of any algorithm with an
    HTML output would end in a TypeError, with the dialog locked.
    """
    viewer = getattr(sys.modules.get("processing.core.ProcessingResults"), "resultsList", None)
    if viewer is None:
        return
    add = viewer.addResult
    stamp = inspect.signature(add).parameters.get("timestamp")
    if stamp is None or stamp.default is not stamp.empty:
        return

    def stamped(*values: Any, **named: Any) -> Any:
        return add(*values, **(named if values else {"timestamp": time.localtime(), **named}))

    viewer.addResult = stamped


def copy_residence(call: Any, folder: Path, name: str) -> Any:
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
