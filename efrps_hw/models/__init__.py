"""Pauli sums, lattices, named models and Hamiltonian readers."""
