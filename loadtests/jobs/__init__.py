"""Large jobs on Dask."""
