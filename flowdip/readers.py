"""What a reader for another format needs. docs/writing-a-reader.md tells of each."""

from flowdip.graph.endpoints import Source
from flowdip.io.choices import Choices
from flowdip.io.meaning.rasters import interpret
from flowdip.io.meaning.record import Meaning
from flowdip.io.reader import Reader
from flowdip.io.registry import Format
from flowdip.io.storage.location import Location

__all__ = ["Choices", "Format", "Location", "Meaning", "Reader", "Source", "interpret"]
