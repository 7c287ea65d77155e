"""The choice of time grid, Trotter step, states and shots."""
