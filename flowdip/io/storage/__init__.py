"""Bytes: where they are, and how they are read, kept and put in place."""
