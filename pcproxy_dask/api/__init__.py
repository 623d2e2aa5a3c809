"""The public functions: arguments in, one call down, xarray or pandas out."""
