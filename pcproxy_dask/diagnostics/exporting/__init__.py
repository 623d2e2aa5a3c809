"""Results as CF netCDF: on their isentropes, on pressure levels, or as a column."""
