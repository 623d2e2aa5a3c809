"""One reader for each way in which winds are stored or served."""
