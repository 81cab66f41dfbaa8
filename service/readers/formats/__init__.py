"""Each file format has a module that gives a `Table`, and `detection` picks one."""
