"""A model's analysis in words, as plots and as a page."""
