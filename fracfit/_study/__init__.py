"""A study file becomes a model, its parameters and its data."""
