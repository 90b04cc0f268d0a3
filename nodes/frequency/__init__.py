"""The Fourier transform and what is done in its domain."""

from . import rewrites  # noqa: F401  (Importing it tells the planner of them.)
