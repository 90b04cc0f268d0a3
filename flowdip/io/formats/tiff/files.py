"""Opening a TIFF file's header with tifffile, wherever the file is."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tifffile

from flowdip.io.formats.common.guards import quietly
from flowdip.io.storage.location import LocalFile, Location


@contextlib.contextmanager
def opened(location: Location) -> Iterator[Any]:
    """Only with a path can tifffile follow a header to the other files of a set."""
    with quietly(), contextlib.ExitStack() as stack:
        file = location.path or stack.enter_context(location.open())
        name = None if location.path else location.name
        yield stack.enter_context(tifffile.TiffFile(file, name=name))


def location_of(frame: Any, tiff: Any, location: Location) -> Location:
    """The file that has a page, which is `location` unless the image is spread over several."""
    return location if frame.parent is tiff else LocalFile(Path(frame.parent.filehandle.path))
