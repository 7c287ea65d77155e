"""The fit: every spectrum that agrees with the data and with all that is known."""
