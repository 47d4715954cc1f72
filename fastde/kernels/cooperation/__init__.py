"""Large problems: finding the variables that interact, and working on a few of them at a time."""
