"""Stages that carry the whole memory. The march and the history are shared; each method solves a stage its own way."""
