"""A file that is given to the wrong option is refused with what it is, and with the option that takes it."""

import bz2
import gzip
import io
import lzma
import random
import tarfile
import zipfile

import numpy as np
import pytest

from roadwave.base.errors import InvalidArgumentError
from roadwave.io.files.detection import kind_of
from roadwave.io.files.kinds import Kind
from roadwave.io.files.purposes import Purpose, reading_as
from roadwave.io.files.xml import read_elements
from roadwave.io.maps.load import load_map
from roadwave.io.maps.settings import MapSettings
from roadwave.settings.reading import load_settings
from roadwave.simulation.opening import Inputs
from tests.support.maps import SQUARE, Osm, load

GEOJSON = '{"type":"FeatureCollection","features":[]}'


def zipped(name):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr(name, "text")
    return buffer.getvalue()


def tarred():
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("a.osm"))
    return buffer.getvalue()


def saved_array():
    buffer = io.BytesIO()
    np.save(buffer, np.zeros(3))
    return buffer.getvalue()


SAMPLES = [
    (Kind.SUMO_CONFIGURATION, "<?xml version='1.0'?>\n<!-- <net> -->\n<sumoConfiguration/>"),
    (Kind.TOOL_CONFIGURATION, "<netconvertConfiguration/>"),
    (Kind.SUMO_TRACE, "<!-- <sumoConfiguration/> --><fcd-export/>".encode("utf-16")),
    (Kind.SUMO_TRACE_TABLE, "timestep_time;vehicle_id;vehicle_x\n0;a;1"),
    (Kind.SUMO_NETWORK, gzip.compress(b"<net/>")),
    (Kind.SUMO_ROUTES, "<routes/>"),
    (Kind.SUMO_OUTPUT, "<tripinfos/>"),
    (Kind.VEINS_OBSTACLES, "<root><obstacles/></root>"),
    (Kind.VEINS_ANTENNAS, '<root><Antenna id="a"/></root>'),
    (Kind.GEOJSON, GEOJSON),
    (Kind.GEOJSON, '\x1e{"properties": {"type": "way", "id": 1}, "type": "Feature"}\n'),
    (Kind.OSM_JSON, '{"version": 0.6, "osm3s": {}, "elements": []}'),
    (Kind.OTHER_GEOGRAPHIC_JSON, '{"type": "CityJSON", "CityObjects": {"a": {"geometry": []}}}'),
    (Kind.OTHER_JSON, '[{"rssi": -70}]'),
    (Kind.GML, '<core:CityModel xmlns:core="c"/>'),
    (Kind.KML, zipped("doc.kml")),
    (Kind.RASTER, "ncols 2\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\n5 6"),
    (Kind.SHAPEFILE_PART, 'PROJCS["OSGB36",GEOGCS["OSGB36"]]'),
    (Kind.STATION_TABLE, "Sites\nName;Lon;Lat;Height (m)\na;1;2;6"),
    (Kind.DRIVE_LOG, "time,lon,lat,height,RSSI\n0,1,2,1.5,-70"),
    (Kind.TABLE, "0.00;a;1.5;2.5"),
    (Kind.GPX, '<gpx version="1.1"/>'),
    (Kind.NMEA, "$GPGGA,120000,5130.0,N,00007.2,W,1,08,0.9,5.0,M,47.0,M,,*47"),
    (Kind.MSI_PATTERN, "NAME mast\nGAIN 8 dBi\nHORIZONTAL 360\r\n0 0.0"),
    (Kind.SETTINGS, "# Mine.\n\n[gemv2]\nrays = false"),
    (Kind.PYTHON, "SETTINGS = {}\ndef loss_db(link, scene): return 90"),
    (Kind.OMNETPP_INI, "[General]\nnetwork = Town"),
    (Kind.SPREADSHEET, zipped("[Content_Types].xml")),
    (Kind.ARRAYS, saved_array()),
    (Kind.ZIP, zipped("a.shp")),
    (Kind.ARCHIVE, bz2.compress(b"<osm/>")),
    (Kind.ARCHIVE, lzma.compress(b"<osm/>")),
    (Kind.ARCHIVE, tarred()),
    (Kind.PDF, "%PDF-1.7"),
    (Kind.WEB_PAGE, "<!DOCTYPE html>\n<html><meta charset=utf-8>Not found"),
    (Kind.GIT_LFS_POINTER, "version https://git-lfs.github.com/spec/v1\noid sha256:0"),
    (Kind.SERVER_ERROR, "<Error><Code>AccessDenied</Code></Error>"),
    (Kind.SERVER_ERROR, '<ows:ExceptionReport xmlns:ows="o"/>'),
    (Kind.SERVER_ERROR, '{"error": {"code": 400}}'),
    (Kind.SERVER_ERROR, "404: Not Found"),
    (Kind.OSM_CHANGES, '<osmChange version="0.6"/>'),
    (Kind.DRAWING, "  0\nSECTION\n  2\nHEADER\n"),
    (Kind.DRAWING, 'Version 300\nCharset "Neutral"\nDelimiter ","\n'),
    (Kind.MESH, "mtllib a.mtl\nv 1.0 1.0 -1.0\nv 0 1 0\nv 0 0 1\nf 1 2 3\n"),
    (Kind.GEOMETRY_TABLE, 'WKT,height\n"POLYGON ((0 0,9 0,9 9,0 0))",12'),
    (Kind.PATTERN_TABLE, "Azimuth (°);Gain (dBd)\n0;3"),
    (Kind.SIMULATOR_CODE, "import org.car2x.veins.nodes.Scenario;\n"),
    (Kind.SIMULATOR_CODE, '#include "ns3/core-module.h"\nint main(int argc, char** argv) {}'),
    (Kind.EMPTY, "\ufeff\n"),
    (Kind.OTHER_TEXT, "Notes on the drive"),
    (Kind.OTHER_BINARY, random.Random(0).randbytes(1000)),
]


def write(folder, content):
    path = folder / "file"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize(("kind", "content"), SAMPLES, ids=[kind.name for kind, _ in SAMPLES])
def test_the_content_tells_the_kind_and_nothing_else_is_called_malformed_xml(tmp_path, kind, content, caplog):
    path = write(tmp_path, content)
    assert kind_of(path) == kind
    try:
        list(read_elements(path))
    except InvalidArgumentError as error:
        assert kind.description in str(error) and "malformed" not in str(error)  # noqa: PT017, PT018
    assert not caplog.records


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (GEOJSON, "it is GeoJSON, but a scenario is .* Give it with --map$"),
        ("<osm/>", "Give it with --map$"),
        ("id,x,y,height\na,0,0,6", "Give it with --stations$"),
        ("frequency_hz = 5.9e9", "Give it with --config$"),
        ("0.00;a;1.5;2.5", "output.column-header"),
    ],
)
def test_a_file_in_the_place_of_the_scenario(tmp_path, content, message):
    with pytest.raises(InvalidArgumentError, match=message):
        Inputs(write(tmp_path, content)).check()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("<configuration/>", "it is a SUMO configuration, but a map is .* Give it as the scenario"),
        ("id,x,y,height\na,0,0,6", "Give it with --stations$"),
        ("<gpx/>", "with --positions$"),
        (bz2.compress(b"<osm/>"), "Unpack it"),
    ],
)
def test_a_file_in_the_place_of_a_map(tmp_path, content, message):
    with pytest.raises(InvalidArgumentError, match=message):
        Inputs(maps=[write(tmp_path, content)]).check()


def test_a_guess_is_only_added_to_the_error_of_the_reader(tmp_path):
    path = write(tmp_path, "id,x,y,height\na,0,0,6")
    with pytest.raises(InvalidArgumentError, match=r"(?s)not valid TOML.*Give it with --stations"):
        load_settings(path, [])
    with reading_as(path, Purpose.DRIVE_LOG):
        pass


def test_a_file_geodatabase_is_no_plain_folder(tmp_path):
    (tmp_path / "a00000001.gdbtable").write_bytes(bytes(100))
    with pytest.raises(InvalidArgumentError, match=r"file geodatabase.*ogr2ogr"):
        Inputs(maps=[tmp_path]).check()


def test_an_antenna_pattern_with_the_suffix_of_a_grid_is_no_raster(tmp_path):
    (tmp_path / "panel.adf").write_text("REVNUM:,TIA/EIA-804-B\nMDGAIN:,15\n")
    with pytest.raises(InvalidArgumentError, match="looks like a table of text"):
        Inputs(maps=[tmp_path / "panel.adf"]).check()


def test_foreign_xml_is_not_called_a_map_without_shapes(tmp_path):
    with pytest.raises(InvalidArgumentError, match="it is XML of another kind"):
        load_map([write(tmp_path, "<qgis/>")], MapSettings(), named_by_user=True)


def test_an_answer_that_overpass_broke_off(tmp_path):
    ending = "<remark> runtime error: Query timed out after 26 seconds. </remark></osm>"
    osm = Osm()
    with pytest.raises(InvalidArgumentError, match="Overpass stopped with a runtime error: Query timed out"):
        load(tmp_path, str(osm).replace("</osm>", ending))
    osm.way(SQUARE, {"building": "yes"})
    (warning,) = load(tmp_path, str(osm).replace("</osm>", ending)).report.warnings
    assert "it is incomplete" in warning
