"""The one way in for gridded data: any file or Dataset, as decoded maps on known axes."""
