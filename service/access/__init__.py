"""Who may do what: API keys, and the guard against other sites."""
