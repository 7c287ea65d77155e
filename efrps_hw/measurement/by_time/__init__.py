"""Measuring by time: each circuit gives the real or the imaginary part of K at one time."""
