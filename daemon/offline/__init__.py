"""Files, imports and reprocessing through the daemon's pipeline, on local cores or on Dask."""
