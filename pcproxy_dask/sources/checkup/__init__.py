"""Trying a catalog entry against its archive, for `pcproxy catalog NAME --check`."""
