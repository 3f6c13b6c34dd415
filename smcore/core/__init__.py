"""The protocols, the hooks, the registry, the planner and the comparison. No method is here."""
