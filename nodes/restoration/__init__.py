"""Undoing blur and noise."""
