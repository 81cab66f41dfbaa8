"""Keeping objects' attributes: those that fixes bring, and those that are set by hand."""
