"""The matrix-product kernel beside quimb's and TeNPy's, on the same gates, at the same accuracy."""
