"""The same data fitted by each method."""
