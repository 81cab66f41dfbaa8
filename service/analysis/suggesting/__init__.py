"""Settings are tried on some fixes, and the best are suggested."""
