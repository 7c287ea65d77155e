"""Random states, Trotter formulas and the three interference tests, as IR."""
