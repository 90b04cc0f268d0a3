"""Writers of files that consist of bands of rows, each of which can be encoded by itself."""

import uuid
from abc import abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from flowdip.graph.endpoints import Sink
from flowdip.graph.geometry import Region
from flowdip.graph.numbers import Array
from flowdip.io.formats.common.gathering import GatheringWriter
from flowdip.io.formats.common.threads import for_each, thread_count

_BAND_BYTES = 2**21
_MOST_ROWS = 256


class BandedWriter(GatheringWriter):
    """A task that has a whole band encodes it. Parts of one are gathered, and encoded last."""

    least_rows = 1
    copies = 4
    """What encoding a band takes, in multiples of its pixels."""

    @abstractmethod
    def encode(self, band: Region, pixels: Array) -> bytes: ...

    @property
    def band_rows(self) -> int:
        fitting = _BAND_BYTES // (self.content.type.width * self.content.type.pixel_bytes)
        return min(1 << max(fitting, self.least_rows).bit_length() - 1, _MOST_ROWS)

    @property
    def bands(self) -> list[Region]:
        image = self.content.type
        return list(image.bounds.split((self.band_rows, image.width)))

    def sink(self) -> Sink:
        image = self.content.type
        working = self.copies * min(self.band_rows, image.height) * image.width * image.pixel_bytes
        finishing = thread_count(self.encoding) * working * (self.copies + 1) // self.copies
        ample = self.band_rows, image.width
        return Sink((1, 1), working, finishing, 2 * self.raw_bytes, ample=ample)

    def write(self, plane: int, region: Region, pixels: Array) -> None:
        image, rows = self.content.type, self.band_rows
        for part in region.split((rows, image.width)):
            if part == part.aligned((rows, image.width)).overlap(image.bounds):
                self._keep(part, pixels[part.within(region)])
            else:
                super().write(plane, part, pixels[part.within(region)])

    def encoded_bands(self) -> Iterator[BinaryIO]:
        """Each, from the top, as an open file."""
        gathered = [band for band in self.bands if not self._file(band).exists()]

        def encode(number: int) -> None:
            self._keep(gathered[number], self.written(0, gathered[number]))

        for_each(encode, len(gathered), thread_count(self.encoding))
        for band in self.bands:
            with self._file(band).open("rb") as file:
                yield file

    def _keep(self, band: Region, pixels: Array) -> None:
        partial = self.path.with_name(uuid.uuid4().hex)
        partial.write_bytes(self.encode(band, pixels))
        partial.replace(self._file(band))

    def _file(self, band: Region) -> Path:
        return self.path.with_name(f"band-{band.top}")
