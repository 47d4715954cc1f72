"""The stages of the published algorithms: their controls and their ways to choose parents."""
