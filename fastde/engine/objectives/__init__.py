"""The user's objective and constraints: checked, linked to the compiled loop, or called from Python."""
