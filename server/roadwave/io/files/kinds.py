"""The kinds of file that users have, and what Roadwave does with each kind."""

from enum import Enum

_AS_SCENARIO = "Give it as the scenario, which is the first argument of `roadwave serve` or `roadwave export`"
_WITH_MAP = "Give it with --map"
_WITH_POSITIONS = "Give it to `roadwave score` or `roadwave calibrate` with --positions"
_AS_PATTERN = "Name it in an antenna's `pattern_file`, under `antennas` in the settings"
_CONVERT_TO_MAP = "For a map, convert it to a GeoPackage, for example with GDAL's ogr2ogr"
_CONVERT_TO_NETWORK = "Make a network of it with SUMO's netconvert, and give the network with --map"
_SAVE_AS_CSV = "If it holds stations or a drive test, save them as CSV"


class Kind(Enum):
    """Each kind has a description, and advice on which option takes such a file. The advice may be empty."""

    def __init__(self, description: str, advice: str) -> None:
        self.description = description
        self.advice = advice

    # SUMO's files.
    SUMO_CONFIGURATION = "a SUMO configuration", _AS_SCENARIO
    TOOL_CONFIGURATION = "the configuration of one of SUMO's tools", "Run that tool, and give the file that it writes"
    SUMO_TRACE = "a floating-car trace", _AS_SCENARIO
    SUMO_TRACE_TABLE = "a floating-car trace in CSV", _AS_SCENARIO
    SUMO_NETWORK = "a SUMO network", _WITH_MAP
    SUMO_ADDITIONAL = "a SUMO additional file", "Give its polygons with --map, and its vTypes with --vtypes"
    SUMO_ROUTES = "a SUMO route file", "Give the .sumocfg that names it as the scenario, or its vTypes with --vtypes"
    SUMO_STATE = "a saved state of SUMO", "Name it in a .sumocfg, or give its vTypes with --vtypes"
    SUMO_PLAIN_NETWORK = "an input file of netconvert", _CONVERT_TO_NETWORK
    SUMO_OUTPUT = "an output of SUMO other than its floating-car trace", "Record a trace with SUMO's --fcd-output"

    # Maps.
    OSM_XML = "OpenStreetMap's XML", _WITH_MAP
    OSM_PBF = "OpenStreetMap's PBF", _WITH_MAP
    OSM_O5M = "OpenStreetMap's o5m", "Convert it to PBF with `osmium cat`, and give the result with --map"
    OSM_JSON = "OpenStreetMap's JSON", "Ask Overpass for [out:xml], and give the result with --map"
    OSM_CHANGES = "a file of changes to OpenStreetMap", "Download an extract of the area, and give it with --map"
    VEINS_OBSTACLES = "a file of Veins' obstacles", _WITH_MAP
    GEOJSON = "GeoJSON", _WITH_MAP
    SHAPEFILE = "a Shapefile", _WITH_MAP
    SHAPEFILE_PART = "one of the files beside a Shapefile or a raster", "Give the .shp or the raster itself with --map"
    GEOPACKAGE = "a GeoPackage or another SQLite database", "Give a GeoPackage with --map"
    GEOPARQUET = "GeoParquet", _WITH_MAP
    RASTER = "a raster", "Give a raster of the ground's heights with --map"
    FLATGEOBUF = "FlatGeobuf", _CONVERT_TO_MAP
    GML = "GML or CityGML", _CONVERT_TO_MAP
    KML = "KML", _CONVERT_TO_MAP
    DRAWING = "a CAD drawing or a MapInfo file", _CONVERT_TO_MAP
    GEODATABASE = "Esri's file geodatabase", _CONVERT_TO_MAP
    GEOMETRY_TABLE = "a table of shapes in WKT", _CONVERT_TO_MAP
    OTHER_GEOGRAPHIC_JSON = "CityJSON, TopoJSON or Esri's JSON", "For a map, convert its footprints to GeoJSON"
    OPENDRIVE = "an OpenDRIVE network", _CONVERT_TO_NETWORK
    POINT_CLOUD = "a LAS point cloud", "Make a raster of its ground points, and give the raster with --map"
    MESH = "a 3D mesh", "A map needs the buildings' footprints and heights, for example as GeoJSON"

    # Drive tests, stations and antennas.
    STATION_TABLE = "a list of stations", "Give it with --stations"
    DRIVE_LOG = "the log of a drive test", "Give it as the first argument of `roadwave score` or `roadwave calibrate`"
    TABLE = "a table of text", "Give stations with --stations, and a drive test to `roadwave score`"
    GPX = "a GPX track", _WITH_POSITIONS
    NMEA = "an NMEA track", _WITH_POSITIONS
    OTHER_TRACK = "a FIT or TCX track", "Convert it to GPX, and give the result with --positions"
    PACKET_CAPTURE = "a packet capture", "Export its times and signal levels as CSV, for example with tshark"
    VEINS_ANTENNAS = "a file of Veins' antennas", _AS_PATTERN
    PATTERN_TABLE = "an antenna pattern in CSV", _AS_PATTERN
    MSI_PATTERN = "an MSI antenna pattern", _AS_PATTERN

    # Roadwave's own files, and those of the network simulators.
    SETTINGS = "a settings file", "Give it with --config"
    PYTHON = "Python code", "Give a model of your own with --model"
    PEM = "a certificate or a key", "Give it with --tls-cert or --tls-key"
    VEINS_LAUNCH = "a launch file of Veins", "Give the .sumocfg that it names as the scenario"
    OMNETPP_INI = "a configuration of OMNeT++", "Give it to OMNeT++"
    SIMULATOR_CODE = "C++ or NED code", ""
    NS2_TRACE = "a mobility trace for ns-2", "Give SUMO's own floating-car trace as the scenario"

    # Containers, and files that nothing takes.
    PARQUET = (
        "a Parquet table",
        "Give a floating-car trace as the scenario. A map must be a complete file with GeoParquet's metadata. "
        "Save other tables as CSV or GeoJSON",
    )
    SPREADSHEET = "a spreadsheet or another office document", _SAVE_AS_CSV
    ARRAYS = "a file of arrays from MATLAB, NumPy or Arrow", _SAVE_AS_CSV
    HDF = "an HDF5 or netCDF file", "Give a raster of the ground's heights with --map"
    ZIP = "a zip archive", "Unpack it, and give the file that it holds"
    ARCHIVE = "an archive, or a file compressed otherwise than by gzip", "Unpack it, and give the file that it holds"
    PICTURE = "a picture", ""
    PDF = "a PDF document", ""
    WEB_PAGE = "a web page", "A download may have failed. Download the file itself again"
    SERVER_ERROR = "a server's error message", "The download has failed. Read the message, and download the file again"
    GIT_LFS_POINTER = "a pointer of Git LFS", "Fetch the file itself with `git lfs pull`"
    FOLDER = "a folder", "Name a file in it"
    EMPTY = "empty", ""
    OTHER_XML = "XML of another kind", ""
    OTHER_JSON = "JSON of another kind", ""
    OTHER_TEXT = "text of an unknown kind", ""
    OTHER_BINARY = "a binary file of an unknown kind", ""
