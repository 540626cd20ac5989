"""Opens a file with GDAL, through rasterio. Only GDAL's drivers for local files are used."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

from roadwave.base.errors import InvalidArgumentError

Dataset: TypeAlias = Any  # An open rasterio file.

# These drivers read only the file itself, and the sidecar files that have its name.
_SELF_CONTAINED_DRIVERS = (
    *("GTiff", "HFA", "JP2OpenJPEG", "PNG", "PNM", "BMP", "GPKG", "NITF", "RMF", "netCDF", "HDF5", "BAG", "S102"),
    *("AAIGrid", "GRASSASCIIGrid", "AIG", "GSAG", "GSBG", "GS7BG", "GXF", "ZMap", "ISG", "NWT_GRD", "GRIB"),
    *("SRTMHGT", "DTED", "USGSDEM", "JDEM", "ACE2", "BLX", "BT", "HF2", "Leveller", "Terragen", "SIGDEM"),
    *("ENVI", "EHdr", "GenBin", "SAGA", "RST", "RRASTER", "PCRaster", "LAN", "ROI_PAC", "ISCE", "BYN", "KRO"),
    *("MFF", "FIT", "ELAS", "GSC"),
)
# A file for one of these drivers may name any other file as its data, and only GDAL can tell which file that is.
LINKING_DRIVERS_BY_SUFFIX = {
    ".ers": ("ERS",),
    ".pix": ("PCIDSK",),
    ".mpr": ("ILWIS",),
    ".mrf": ("MRF",),
    ".cub": ("ISIS3", "ISIS2"),
    ".lbl": ("ISIS3", "PDS"),
    ".vic": ("VICAR",),
}
# No URL has this name, so GDAL's file systems for the network open nothing. A VRT may not run Python either.
_GDAL_OPTIONS = {"CPL_VSIL_CURL_ALLOWED_FILENAME": "none", "GDAL_VRT_ENABLE_PYTHON": "NO"}


@contextmanager
def using_rasterio(label: str) -> Iterator[None]:
    """Sets rasterio up, silences its warnings, and turns its errors into errors that begin with the label."""
    try:
        import rasterio
    except ImportError:
        raise InvalidArgumentError(
            f"{label}: reading a raster needs rasterio: pip install 'roadwave[terrain]'"
        ) from None
    try:
        with warnings.catch_warnings(), rasterio.Env(**_GDAL_OPTIONS):
            warnings.simplefilter("ignore")
            # `import sumo` points PROJ_DATA at a database that rasterio's PROJ cannot read.
            if own_database := rasterio.env.PROJDataFinder().search_wheel():
                rasterio.env.set_proj_data_search_path(own_database)
            yield
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError, rasterio._err.CPLE_BaseError) as error:
        raise InvalidArgumentError(f"{label}: it is damaged or cut short ({error.__cause__ or error})") from None


def drivers_for(path: Path) -> tuple[str, ...]:
    """Returns the drivers that may try the file. A VRT is not among them, because its sources must be checked first."""
    return (*_SELF_CONTAINED_DRIVERS, *LINKING_DRIVERS_BY_SUFFIX.get(path.suffix.lower(), ()))


def open_dataset(gdal_name: str, drivers: tuple[str, ...]) -> Dataset:
    """Opens an absolute path, or GDAL's name for one grid in a file. Call this within `using_rasterio`."""
    from rasterio.io import DatasetReader

    # `rasterio.open` takes only a single driver.
    return DatasetReader(gdal_name, driver=list(drivers))
