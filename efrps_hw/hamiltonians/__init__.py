"""Hamiltonians as users give them: the `[model]` table, files, and the objects of SDKs."""
