"""The questions that can be put to a dataset. Python and the command line both call these."""
