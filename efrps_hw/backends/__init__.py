"""What produces counts or signals: qsim, Google's engine, Chebyshev, exact."""
