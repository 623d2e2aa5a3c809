"""The tracer at any times, places and levels."""
