"""Equations as text become a checked model; R0 and equilibria."""
