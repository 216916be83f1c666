"""The figures of a depth `fit`, a `tune_out` fit and one `shot`, for `plot()` and for the notebooks alike.

`abscissa` chooses what a scan is drawn against, and `finishing` hands a figure over, on the user's own axes if asked.
`subjects` has all that they may ask of a result.
"""
