"""From a scan to a depth with its error.

Start at `fit`. It poses a `least_squares` problem with the scan's `noise`, and has `search` find the minima within a
limit of `work`. `uncertainty` gives the errors, `warnings` and `data_warnings` the doubts, and `result` holds them all.
`comparison` refits with other models, for the result's table.
"""
