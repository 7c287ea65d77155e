"""Windows, weights, estimates and error bars. Arrays only."""
