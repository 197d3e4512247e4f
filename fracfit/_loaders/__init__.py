"""A file or a download becomes clean, dated series with their provenance."""
