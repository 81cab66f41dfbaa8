"""What streams and files share: batches, names, time, settings, checks and warnings."""
