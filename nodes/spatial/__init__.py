"""Filters on neighborhoods, noise, and test patterns."""
