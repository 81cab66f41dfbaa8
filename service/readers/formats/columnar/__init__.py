"""These formats have typed columns, and are read through Arrow."""
