"""Doing the work of a pass: its tasks, blocks and tiles, and the stores between passes."""
