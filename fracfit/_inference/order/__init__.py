"""Is the fractional order real? A test of alpha = 1, checks of its robustness, and a verdict."""
