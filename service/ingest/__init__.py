"""From a reader's batch to the log, and from the log to closed intervals."""
