"""What a reader for another format needs. docs/writing-a-reader.md tells of each."""

from flowdip.errors import InputError
from flowdip.graph.endpoints import Source
from flowdip.graph.geometry import Placement, Region
from flowdip.graph.numbers import Array
from flowdip.io.choices import Choices
from flowdip.io.formats.common.alpha import divide_out_alpha
from flowdip.io.formats.common.guards import require_extra, require_room
from flowdip.io.formats.common.handles import Handle
from flowdip.io.meaning.color_codes import from_color_codes
from flowdip.io.meaning.exif import from_block as from_exif
from flowdip.io.meaning.gdal import from_rpc_fields
from flowdip.io.meaning.palettes import colormap_of
from flowdip.io.meaning.rasters import image_type, interpret
from flowdip.io.meaning.record import Meaning
from flowdip.io.meaning.units import MICROMETERS, SECONDS, measure
from flowdip.io.reader import Reader
from flowdip.io.registry import Format
from flowdip.io.storage.files import RawImage
from flowdip.io.storage.location import LocalFile, Location
from flowdip.quiet import without_warnings

__all__ = [
    "MICROMETERS",
    "SECONDS",
    "Array",
    "Choices",
    "Format",
    "Handle",
    "InputError",
    "LocalFile",
    "Location",
    "Meaning",
    "Placement",
    "RawImage",
    "Reader",
    "Region",
    "Source",
    "colormap_of",
    "divide_out_alpha",
    "from_color_codes",
    "from_exif",
    "from_rpc_fields",
    "image_type",
    "interpret",
    "measure",
    "require_extra",
    "require_room",
    "without_warnings",
]
