"""A local file that names a remote source is refused, and nothing is asked of the server.

The server is the test's own, on the loopback address.
"""

import json
import subprocess
import sys
import zipfile

import numpy as np
import pytest
import shapely
from helpers import UTM, X0, Y0, north_up, write_raster

import truesurv

# In a process of its own, since GDAL would hold this one while it waited for a reply
SERVER = """
import http.server, sys
class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        open(sys.argv[1], "a").write(self.path + "\\n")
        self.send_error(404)
    do_HEAD = do_GET
server = http.server.HTTPServer(("127.0.0.1", 0), Handler)
print(server.server_port, flush=True)
server.serve_forever()
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """Its address, and the file in which it lists the requests."""
    (asked := tmp_path_factory.mktemp("server") / "asked.txt").touch()
    with subprocess.Popen([sys.executable, "-c", SERVER, asked], stdout=subprocess.PIPE) as process:
        yield f"http://127.0.0.1:{int(process.stdout.readline())}", asked
        process.kill()


def vrt(source, credit=""):
    return (
        f'<VRTDataset rasterXSize="4" rasterYSize="4"><SRS>{UTM}</SRS><GeoTransform>{X0}, 50, 0, '
        f'{Y0 + 200}, 0, -50</GeoTransform><Metadata><MDI key="credit">{credit}</MDI></Metadata>'
        '<VRTRasterBand dataType="Float32" band="1"><SimpleSource>'
        f'<SourceFilename relativeToVRT="1">{source}</SourceFilename></SimpleSource>'
        "</VRTRasterBand></VRTDataset>"
    )


SQUARE = shapely.box(X0, Y0, X0 + 200, Y0 + 200)
FILES = {
    "a.vrt": ("habitat", lambda at: vrt(f"/vsicurl/{at}/map.tif")),
    "named_as.tif": ("within", lambda at: vrt(f"{at}/map.tif")),
    "escaped.vrt": (
        "habitat",
        lambda at: vrt(f"/vsizip//vsicurl/{at}/a.zip/m.tif".replace("/", "&#47;")),
    ),
    "nested.vrt": ("habitat", lambda at: vrt("a.vrt")),
    "tiles.xml": (
        "habitat",
        lambda at: (
            f'<GDAL_WMS><Service name="TMS"><ServerUrl>{at}/</ServerUrl></Service></GDAL_WMS>'
        ),
    ),
    "layer.vrt": (
        "plots",
        lambda at: (
            f'<OGRVRTDataSource><OGRVRTLayer name="p"><SrcDataSource>{at}/p.geojson'
            "</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>"
        ),
    ),
    "linked.kml": (
        "plots",
        lambda at: f"<kml><NetworkLink><Link><href>{at}/p.kml</href></Link></NetworkLink></kml>",
    ),
    "crs.geojson": (
        "plots",
        lambda at: json.dumps(
            shapely.geometry.mapping(SQUARE)
            | {"crs": {"type": "link", "properties": {"href": f"{at}/crs"}}}
        ),
    ),
}


def residence(**files):
    given = {"plots": SQUARE, "captures": [[X0 + 50, Y0 + 50]], "kernel": "gaussian:sigma=20"}
    return truesurv.residence(**given | files, crs=UTM)


@pytest.mark.parametrize("name", [*FILES, "linked.kmz"])
def test_a_file_that_names_a_remote_source_is_refused(name, server, tmp_path, cli):
    address, asked = server
    for file, (_, content) in FILES.items():
        (tmp_path / file).write_text(content(address))
    with zipfile.ZipFile(tmp_path / "linked.kmz", "w") as archive:
        archive.write(tmp_path / "linked.kml", "doc.kml")
    role = FILES.get(name, ["plots"])[0]
    with pytest.raises(truesurv.InputError, match=f"{name} names.* the remote source.*Download"):
        residence(**{role: tmp_path / name})
    (tmp_path / "c.csv").write_text(f"x,y\n{X0},{Y0}\n")
    (tmp_path / "p.geojson").write_text(shapely.to_geojson(shapely.box(0, 0, 1, 1)))
    files = {"plots": tmp_path / "p.geojson", "captures": tmp_path / "c.csv", role: tmp_path / name}
    code, _, error = cli("residence", kernel="gaussian:sigma=20", out=tmp_path / "out", **files)
    assert code and "remote source" in error and not asked.read_text()


def test_a_vrt_of_local_files_is_read_whatever_address_it_credits(server, tmp_path):
    source = write_raster(
        tmp_path / "map.tif", np.arange(16.0).reshape(4, 4) / 7, north_up(X0, Y0 + 200, 50)
    )
    (path := tmp_path / "a.vrt").write_text(vrt("map.tif", server[0]))
    found, plain = (residence(habitat=one)["r_dependent"].iloc[0] for one in (path, source))
    assert found == pytest.approx(plain) and not server[1].read_text()
