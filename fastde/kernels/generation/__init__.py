"""The stages that every DE has: picking parents, building trials, selecting, ranking."""
