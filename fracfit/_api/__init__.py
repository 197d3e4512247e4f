"""The public functions and results: thin layers that join a study, the numerics, a run folder and a report."""
