"""Pauli sums with their algebra and spectral bounds, lattices, and named models."""
