"""Result tables and other answers, with their filters, for streams and files alike."""
