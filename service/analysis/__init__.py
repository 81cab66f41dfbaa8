"""Analysis of files, without a server but with the same steps."""
