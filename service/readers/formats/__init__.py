"""A module for each file format. `detection` picks one, and each gives a `Table`."""
