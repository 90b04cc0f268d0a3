"""Turning, warping, aligning and joining images."""
