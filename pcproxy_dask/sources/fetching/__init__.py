"""Addresses, catalogs, listings, logins and retries."""
