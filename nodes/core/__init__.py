"""Arithmetic, casts, channels, geometry and thresholds."""
