"""The Zarr store, and the form of each thing in it."""
