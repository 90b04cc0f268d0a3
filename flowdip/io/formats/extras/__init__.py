"""The long tail of formats, through the libraries of their fields. They come as plugins."""

from flowdip.readers import Format

FORMATS: list[Format] = []
