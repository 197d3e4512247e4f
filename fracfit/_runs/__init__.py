"""Run folders: results on disk."""
