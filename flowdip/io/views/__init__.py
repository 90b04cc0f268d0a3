"""Readers that show another reader's pixels differently, whatever its format."""
