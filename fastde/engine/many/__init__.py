"""Many problems of one form, each with its own data."""
