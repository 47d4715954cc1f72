"""Restarts, and the local searches that finish each start."""
