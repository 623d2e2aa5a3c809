"""What is computed from results or from winds."""
