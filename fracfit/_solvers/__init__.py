"""A model and numbers become a trajectory."""
