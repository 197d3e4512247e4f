"""Forecasts from earlier days, scored on the reports that followed."""
