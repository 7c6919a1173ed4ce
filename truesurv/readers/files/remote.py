"""Refusing a local file that would have GDAL fetch something from elsewhere.

A result must rest on files that its record of inputs can list, and reading needs no network.
"""

import html
import mmap
import re
from pathlib import Path

from truesurv.messages import InputError

_HEAD = 4096  # bytes in which GDAL looks for a file's kind
_ADDRESS = re.compile(
    r"(?i)[a-z]{2,}://|/vsi(?!zip|gzip|tar|7z|rar|subfile)[a-z0-9_]+[/?]|^(PG|MySQL|WFS|WMS|OCI|ODBC):"
)
# What marks each kind of file that can point elsewhere, and where it names its sources
_KINDS = {
    rb"(?i)<(VRTDataset|OGRVRTDataSource|GDALTileIndexDataset|MRF_META)": (
        rb"(?is)<(?:Source(?:Filename|Dataset)?|SrcDataSource|IndexDataset)\b[^>]*>"
        rb"(?:\s*<!\[CDATA\[)?([^<\]]+)"
    ),
    rb"(?i)<(GDAL_WM|WCS_GDAL|OGRWFS|TileMap|[\w:]*Capabilities)": (
        rb'(?:>\s*|href=")(\w+://[^<"]+)'
    ),
    rb"<kml": rb"(?s)<NetworkLink\b.{0,2000}?<href>(?:\s*<!\[CDATA\[)?([^<\]]+)",
    rb'"(stac_version|gdal_streamed_alg)"': rb'"(?:href|command_line)"\s*:\s*"([^"]+)',
    rb"\A\W*\{": rb'"crs"\s*:\s*\{[^}]{0,200}?"(?:href|url)"\s*:\s*"([^"]+)',
}


def refuse_remote(path: Path, within: tuple[Path, ...] = ()) -> None:
    """`within` are the files that led to this one, since a source may name another."""
    for source in _sources(path):
        if _ADDRESS.search(source):
            through = f", through {path.name}," if within else ""
            raise InputError(
                f"{(*within, path)[0].name} names{through} the remote source '{source[:200]}'. "
                "truesurv reads only local files, so that a result can record all its inputs. "
                "Download the data, or export them from your GIS, and give that file."
            )
        if path.resolve() not in within:
            for inner in (path.parent / source, Path(source)):
                refuse_remote(inner, (*within, path.resolve()))


def _sources(path: Path) -> list[str]:
    try:
        if not path.is_file():  # a pipe would be used up
            return []
        with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            kinds = [names for mark, names in _KINDS.items() if re.search(mark, data[:_HEAD])]
            found = {source for names in kinds for source in re.findall(names, data)}
    except (OSError, ValueError):  # it is empty, or its name is no path
        return []
    texts = (one.decode(errors="replace").replace("\\/", "/").strip() for one in sorted(found))
    return list(map(html.unescape, texts))
