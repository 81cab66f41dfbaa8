"""Objects' attributes come with fixes, or are set by hand."""
