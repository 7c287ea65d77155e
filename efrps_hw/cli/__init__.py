"""A thin shell over the Python API."""
