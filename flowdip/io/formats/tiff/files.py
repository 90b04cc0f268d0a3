"""Opening a TIFF file's header with tifffile, wherever the file is."""

import contextlib
import html
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tifffile

from flowdip.errors import InputError
from flowdip.io.formats.common.guards import quietly
from flowdip.io.storage.location import LocalFile, Location


@dataclass(frozen=True)
class OpenFile:
    tiff: Any
    location: Location
    companions: tuple[Location, ...] = ()
    """The file that has its OME-XML, if that is another."""

    def location_of(self, frame: Any) -> Location:
        """The file that has a page, which is this one unless the image is spread over several."""
        is_here = frame.parent is self.tiff
        return self.location if is_here else LocalFile(Path(frame.parent.filehandle.path))


@contextlib.contextmanager
def opened(location: Location) -> Iterator[OpenFile]:
    """Only with a path can tifffile follow a header to the other files of a set."""
    with quietly(), contextlib.ExitStack() as stack:
        file = location.path or stack.enter_context(location.open())
        name = None if location.path else location.name
        tiff = stack.enter_context(tifffile.TiffFile(file, name=name))
        if master := _file_of_metadata(tiff, location):
            tiff = stack.enter_context(tifffile.TiffFile(file, name=name, omexml=_ome_xml(master)))
        yield OpenFile(tiff, location, (master,) if master else ())


def _file_of_metadata(tiff: Any, location: Location) -> Location | None:
    """In a set of OME-TIFF files, all but one may have only pixels, and that one's name."""
    found = re.search(r'<BinaryOnly[^>]*\sMetadataFile="([^"/\\]+)"', tiff.ome_metadata or "")
    master = location.parent / html.unescape(found[1]) if found and location.path else None
    return master if master and master.is_file() else None


def _ome_xml(location: Location) -> str:
    if location.name.lower().endswith((".ome", ".xml")):
        return location.read_bytes().decode()
    with tifffile.TiffFile(location.local()) as tiff:
        if not tiff.ome_metadata:
            raise InputError(f"it names {location.name} for its OME-XML, and that has none")
        return str(tiff.ome_metadata)
