"""Filters on neighborhoods, noise, and test patterns."""

from .gaussian import GaussianBlur
from .pattern import Pattern

__all__ = ["GaussianBlur", "Pattern"]
