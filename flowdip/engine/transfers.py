"""The memory that reading from URLs and writing to them takes."""

from collections.abc import Iterable
from dataclasses import replace

from flowdip.graph.endpoints import Sink
from flowdip.graph.types import Raster
from flowdip.io.reader import Reader
from flowdip.io.writer import Content
from flowdip.plan.layout import Budget

_CLIENT_BYTES = 8 * 2**20
"""For the HTTP client's code and threads, and the buffers of its connections."""


def with_room_to_fetch(budget: Budget, readers: Iterable[Reader]) -> Budget:
    if all(file.path for reader in readers for file in reader.files):
        return budget
    from flowdip.io.storage.remote import blocks, handles

    buffers = blocks.CAPACITY_BYTES + budget.workers * handles.HELD_BYTES
    return replace(budget, taken=budget.taken + _CLIENT_BYTES + buffers)


def with_room_to_upload(sink: Sink, content: Content) -> Sink:
    from flowdip.io.storage.remote.upload import upload_bytes

    raster = content.type
    plane_bytes = raster.bounds.area * raster.pixel_bytes if isinstance(raster, Raster) else 0
    # A pyramid adds a third, and a codec may enlarge noise by half.
    largest = sink.disk_bytes or 2 * content.plane_count * plane_bytes
    return replace(sink, finish_bytes=max(sink.finish_bytes, _CLIENT_BYTES + upload_bytes(largest)))
