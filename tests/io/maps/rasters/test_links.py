"""A raster may name other files. It must not reach the network, or lead a client out of the scenarios folder."""

import socket
import zipfile

import pytest

from roadwave.api.runs.client_settings import confine_map
from roadwave.base.errors import InvalidArgumentError, PermissionDeniedError
from tests.support.rasters import LoadedGround, write_tile, write_vrt


@pytest.fixture
def url(monkeypatch):
    """The address of a socket of this test. The test fails if anything connects to it."""
    monkeypatch.setenv("GDAL_HTTP_TIMEOUT", "1")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        yield f"http://127.0.0.1:{server.getsockname()[1]}/g.tif"
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.mark.parametrize("prefix", ["", "/vsicurl/", "WMS:"])
def test_a_vrt_with_a_remote_source_is_refused_also_within_another(tmp_path, url, prefix):
    inner = write_vrt(tmp_path / "inner.tif", (prefix + url, 0, 120))
    for path in inner, write_vrt(tmp_path / "outer.vrt", ("inner.tif", 0, 120)):
        with pytest.raises(InvalidArgumentError, match="not a plain local file"):
            LoadedGround(tmp_path, path)


def test_a_description_of_a_web_service_is_no_source(tmp_path, url):
    (tmp_path / "g.tif").write_text(
        f"<WCS_GDAL><ServiceURL>{url}</ServiceURL><CoverageName>a</CoverageName></WCS_GDAL>"
    )
    with pytest.raises(InvalidArgumentError, match=r"its source g\.tif"):
        LoadedGround(tmp_path, write_vrt(tmp_path / "g.vrt", ("g.tif", 0, 120)))


def test_a_source_in_an_attribute_is_refused(tmp_path, url):
    with pytest.raises(InvalidArgumentError, match="more than a mosaic"):
        LoadedGround(tmp_path, write_vrt(tmp_path / "g.vrt", more=f'<SimpleSource SourceFilename="{url}"/>'))


@pytest.mark.parametrize("suffix", [".ovr", ".msk"])
def test_a_sidecar_that_is_a_vrt_is_refused(tmp_path, url, suffix):
    write_vrt(tmp_path / f"g.tif{suffix}", (url, 0, 120))
    with pytest.raises(InvalidArgumentError, match="is not a TIFF"):
        LoadedGround(tmp_path, write_tile(tmp_path / "g.tif", 100))


def test_overviews_in_another_place_are_refused(tmp_path, url):
    metadata = f'<Metadata domain="OVERVIEWS"><MDI key="OVERVIEW_FILE">{url}</MDI></Metadata>'
    (tmp_path / "g.tif.aux.xml").write_text(f"<PAMDataset>{metadata}</PAMDataset>")
    with pytest.raises(InvalidArgumentError, match="another file for its overviews"):
        LoadedGround(tmp_path, write_tile(tmp_path / "g.tif", 100))


def test_a_vrt_that_names_itself_is_refused(tmp_path):
    with pytest.raises(InvalidArgumentError, match="one of its own sources"):
        LoadedGround(tmp_path, write_vrt(tmp_path / "g.vrt", ("g.vrt", 0, 120)))


def test_a_packed_vrt_stays_in_its_archive(tmp_path):
    vrt = write_vrt(tmp_path / "g.vrt", (write_tile(tmp_path / "private.tif", 100), 0, 120))
    with zipfile.ZipFile(tmp_path / "g.zip", "w") as archive:
        archive.write(vrt, "g.vrt")
    with pytest.raises(InvalidArgumentError, match="only files in its own archive"):
        LoadedGround(tmp_path, tmp_path / "g.zip")


def test_a_client_gets_no_file_from_outside_the_scenarios_folder(tmp_path):
    folder = tmp_path / "scenarios"
    private = write_tile(tmp_path / "private.tif", 100)
    write_tile(folder / "own.tif", 100)
    write_vrt(folder / "good.vrt", ("own.tif", 0, 120))
    assert confine_map("good.vrt", folder) == folder / "good.vrt"

    write_vrt(folder / "bad.vrt", ("../private.tif", 0, 120))
    write_vrt(folder / "outer.vrt", ("bad.vrt", 0, 120))
    write_tile(folder / "linked.tif", 100)
    (folder / "linked.tif.ovr").symlink_to(private)
    (folder / "tiles").mkdir()
    (folder / "tiles/a.tif").symlink_to(private)
    for name in "bad.vrt", "outer.vrt", "linked.tif", "tiles":
        with pytest.raises(PermissionDeniedError, match="needs a file outside"):
            confine_map(name, folder)


def test_only_the_operator_gives_a_format_that_can_name_any_file(tmp_path):
    path = write_tile(tmp_path / "g.ers", 100, driver="ERS", crs=None)
    assert LoadedGround(tmp_path, path).z_m([(0, 0)]) == [100]
    with pytest.raises(PermissionDeniedError, match="can name any other file"):
        confine_map("g.ers", tmp_path)
