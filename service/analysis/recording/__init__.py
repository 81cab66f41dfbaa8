"""Files of any length and order, checked and gone through by time, in bounded memory."""
