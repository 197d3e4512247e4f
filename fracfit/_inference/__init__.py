"""Optimise, sample, profile, compare, test the order and forecast."""
