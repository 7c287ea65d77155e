"""Gates and circuits: immutable, exact in global phase, free of any SDK."""
