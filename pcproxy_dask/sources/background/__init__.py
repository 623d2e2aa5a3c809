"""A climatology or a model's field of the tracer, put on a run's isentropes."""
