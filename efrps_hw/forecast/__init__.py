"""What is known of H without solving it: moments, bounds, the spread between states, and Trotter
error."""
