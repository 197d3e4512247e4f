"""Observation, noise and priors: parameters become a log-likelihood."""
