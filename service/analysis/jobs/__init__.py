"""Passes over a dataset, run in this process or on Dask."""
