"""`fit` and `curve_fit`: least squares without a starting guess."""
