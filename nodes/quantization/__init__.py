"""Palettes, and reducing an image to one."""

__all__: list[str] = []
