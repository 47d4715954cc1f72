"""The loop that runs a program of stages: evaluation, threads and stop rules."""
