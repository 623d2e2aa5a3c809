"""Area means of the tracer over bands of latitude and the polar vortices."""
