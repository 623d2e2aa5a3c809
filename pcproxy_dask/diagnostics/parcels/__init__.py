"""Trajectories as a job of their own."""
