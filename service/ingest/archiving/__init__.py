"""Moving older history to the archive. Start at `archiver`."""
