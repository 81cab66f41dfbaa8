"""Readers turn what senders and files hold into a `Batch`."""
