"""Validation of a run: the tasks that match its estimates with observations."""
