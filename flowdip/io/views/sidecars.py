"""The files that GDAL keeps beside an image: its .aux.xml, world file, RPCs and mask."""

import re
from collections.abc import Callable, Iterable

from flowdip.io.choices import Choices
from flowdip.io.meaning import gdal
from flowdip.io.meaning.place import moved
from flowdip.io.meaning.rasters import stored_meaning
from flowdip.io.meaning.record import Meaning
from flowdip.io.reader import Reader
from flowdip.io.storage.location import Location
from flowdip.io.views.holes import HolesOfMask
from flowdip.io.views.nodata import with_holes_of_gdal
from flowdip.io.views.view import restated

_ENDINGS = re.compile(r"(\.(aux\.xml|msk|ovr|prj|rpb|wld|(tf|jg|pg|j2|gf|bp|tiff?)w)|_rpc\.txt)$")
_WORLD_FILE_FIRST = ("PNG", "GIF", "BMP", "PNM")
"""GDAL's drivers for these ask the .aux.xml only if there is no world file."""

MaskOpener = Callable[[Location, Choices], Reader]


def is_sidecar(name: str) -> bool:
    return bool(_ENDINGS.search(name.lower()))


def with_sidecars(
    reader: Reader, location: Location, choices: Choices, open_mask: MaskOpener
) -> Reader:
    """As in GDAL, an .aux.xml outranks the file itself, and the others only fill its gaps."""
    raster, name = reader.source.type, location.name

    def read(names: Iterable[str], parse: Callable[[bytes], Meaning]) -> Meaning:
        if not (found := _first_beside(location, names)):
            return Meaning()
        reader.files.append(found)
        try:
            return moved(parse(found.read_bytes()), reader.placement)
        except ValueError as error:
            choices.left_out.append(f"{found.name} beside it is not understood ({error})")
            return Meaning()

    own = stored_meaning(raster)
    worlds = [] if own.transform or own.tiepoints else world_files(location)
    may_have_rpcs = reader.format == "TIFF" and not own.rpcs and (worlds or location.path)
    rpcs = rpc_files(location) if may_have_rpcs else []
    location.parent.look_for([f"{name}.aux.xml", f"{name}.msk", *worlds, *rpcs])
    bands = len(raster.channels), raster.dtype
    above = read([f"{name}.aux.xml"], lambda text: gdal.from_aux_xml(text, *bands))
    if own.space != "bands" and len(raster.channels) > 1:
        above = above.but(channels=None)  # Colors keep the names that nodes know them by.
    below = [read(rpcs, from_rpc_text)]
    if reader.format in _WORLD_FILE_FIRST:
        above = read(worlds, gdal.from_world_file).over(above)
    elif not (above.transform or above.tiepoints):
        below.append(read(worlds, gdal.from_world_file))
    holes = reader.holes or _holes(reader, location, choices, open_mask)
    if any(each.stated() for each in (above, *below)):
        reader = restated(reader, above.over(own, *below))
    reader.holes = holes
    return reader if choices.given.get("holes") == "ignore" else with_holes_of_gdal(reader)


def has_gis_sidecar(location: Location) -> bool:
    """Whether an .aux.xml or a world file shows that a picture is meant for a GIS."""
    names = [f"{location.name}.aux.xml", *world_files(location)]
    location.parent.look_for(names)
    return _first_beside(location, names) is not None


def world_files(location: Location) -> list[str]:
    """Each name costs a request for a URL, so there only the image's own letter case is tried."""
    name = location.name
    stem, _, suffix = name.rpartition(".") if "." in name else (name, "", "")
    endings = [f"{suffix[:1]}{suffix[-1:]}w", f"{suffix}w", "wld"]
    if location.path:
        return _either_case(f"{stem}.", endings)
    return [f"{stem}.{ending.upper() if suffix.isupper() else ending}" for ending in endings]


def rpc_files(location: Location) -> list[str]:
    stem = location.name.rpartition(".")[0] or location.name
    if location.path:
        return _either_case(stem, [".rpb", "_rpc.txt"])
    return [stem + ending for ending in (".RPB", "_RPC.TXT", "_rpc.txt")]


def _holes(
    reader: Reader, image: Location, choices: Choices, open_mask: MaskOpener
) -> Reader | None:
    if not (location := _first_beside(image, [f"{image.name}.msk"])):
        return None
    reader.files.append(location)
    mask, level = open_mask(location, own := Choices()), choices.given.get("level", "0")
    if level != "0" and level in own.offered["level"]:
        mask = open_mask(location, Choices({"level": level}))
    if mask.source.type.size != reader.source.type.size:
        choices.left_out.append(f"its mask {location.name} is of another size, and is not used")
        return None
    return HolesOfMask(mask)


def from_rpc_text(text: bytes) -> Meaning:
    """An .RPB file has `lineOffset = 1;`, and an _RPC.TXT has `LINE_OFF: 1 pixels`."""
    fields: dict[str, str] = {}
    for key, value in re.findall(r"(\w+)\s*[:=]\s*(\([^)]*\)|[-+.\deE]+)", text.decode("latin-1")):
        key = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", key).upper()
        key = re.sub(r"COEFF?(_\d+)?$", "COEFF", key).replace("OFFSET", "OFF")
        fields[key] = fields.get(key, "") + " " + re.sub(r"[(),]", " ", value)
    if not (meaning := gdal.from_rpc_fields(fields)).rpcs:
        raise ValueError("some of its coefficients are missing")
    return meaning


def _either_case(stem: str, endings: list[str]) -> list[str]:
    return [stem + case(ending) for ending in endings for case in (str.lower, str.upper)]


def _first_beside(image: Location, names: Iterable[str]) -> Location | None:
    found = (each for name in names if (each := image.parent / name).is_file())
    # Some servers ignore the last part of a URL, and give the image itself under any name.
    return next((each for each in found if image.path or _sample(each) != _sample(image)), None)


def _sample(location: Location) -> tuple[int, bytes]:
    with location.open() as file:
        return location.size(), file.read(2**12)
