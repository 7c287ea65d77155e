"""Thermodynamics on a quantum computer, by energy-filtered random-phase states."""
