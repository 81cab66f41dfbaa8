"""Older history as Parquet files, in a folder or a bucket. `reading` describes the files."""
