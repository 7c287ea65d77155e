"""Connectivity, native gates, error rates and prices; calibration readers."""
