"""Calibrate fractional-order (Caputo) epidemic models to case data."""
