"""The survey of a run, its plan, and one file for each stage."""
