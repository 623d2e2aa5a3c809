"""Run files: reading them, and checking their tables."""
