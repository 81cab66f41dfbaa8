"""Real GPS in; clusters, history and stabilization out. Internal: use `import stc` or HTTP."""
