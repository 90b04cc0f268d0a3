"""Palettes, and reducing an image to one."""
