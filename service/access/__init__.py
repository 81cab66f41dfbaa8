"""Who may do what: API keys, proxies, other sites, and each caller's share of a process."""
