"""Who takes part in a run: its judge, debaters, models and checkers, and how each is chosen."""
