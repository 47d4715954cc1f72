"""Steps from a linear model of a point's vectors, for constraints and for fits."""
