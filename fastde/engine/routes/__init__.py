"""The ways in which a run's points get their values. All give the same bits."""
