"""What happens to a stream after closing, and beside it. Start at `maintenance`."""
