"""A grid of runs from one command."""
