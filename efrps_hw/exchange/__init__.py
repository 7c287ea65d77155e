"""Circuits out to files, and counts back in."""
