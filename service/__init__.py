"""Real GPS in; clusters, history and stabilization out. Internal: use `stc` or HTTP."""
