"""Tone curves, histograms and statistics."""
