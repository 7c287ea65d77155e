"""Measuring by energy, as phase estimation does: each shot gives K at all times."""
