"""A view's draws counted under thresholds, and those counts in the user's words."""
