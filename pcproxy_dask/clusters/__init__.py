"""Starting Dask clusters, and running tasks on them."""
