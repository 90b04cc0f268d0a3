"""The nested boxes that JPEG 2000, JPEG XL and AVIF files are made of."""

import os
from collections.abc import Container, Iterator
from typing import BinaryIO, NamedTuple

from flowdip.errors import InputError


class Box(NamedTuple):
    name: bytes
    start: int
    """Where its content starts, after its length and name."""
    stop: int

    def read(self, file: BinaryIO, most: int = 2**24) -> bytes:
        file.seek(self.start)
        return file.read(min(self.stop - self.start, most))


def boxes_in(
    file: BinaryIO, start: int = 0, stop: int | None = None, inside: Container[bytes] = ()
) -> Iterator[Box]:
    """Those of a file, or of a part of it. A box that is named in `inside` gives its own."""
    stop = file.seek(0, os.SEEK_END) if stop is None else stop
    while start + 8 <= stop:
        file.seek(start)
        length, name = int.from_bytes(file.read(4)), file.read(4)
        length = int.from_bytes(file.read(8)) if length == 1 else length or stop - start
        box = Box(name, file.tell(), start + length)
        if not box.start <= box.stop <= stop:
            raise InputError("it is cut short")
        yield from boxes_in(file, box.start, box.stop, inside) if name in inside else [box]
        start = box.stop


def packed(name: bytes, content: bytes) -> bytes:
    return (8 + len(content)).to_bytes(4) + name + content
