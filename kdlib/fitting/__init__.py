"""From a scan to a depth with its error.

Start at `fit`. It poses a `least_squares` problem with the scan's `noise`. Within a budget of `work`, `search` finds
the minima among the depths that pass a `screen`, and `refinement` settles them. `uncertainty` gives the errors,
`warnings` and `data_warnings` the doubts, and `result` holds them all. `comparison` and `cost_curve` are for display.
"""
