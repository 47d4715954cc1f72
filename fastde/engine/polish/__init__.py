"""The gradient-based search that `polish=True` adds at the end of a run."""
