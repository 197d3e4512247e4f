"""Posterior predictive forecasts."""
