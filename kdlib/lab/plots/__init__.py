"""The figures of a depth `fit`, a `tune_out` fit and one `shot`, for `plot()` and for the notebooks alike."""
