"""A model that is written as a Python function becomes the tables of a study file. Nothing later knows of it."""
