"""From a scan to a depth with its error.

Start at `fit`. From the user's `knowledge` and the scan's `noise`, it poses a `least_squares` problem on some `axes`.
Within a budget of `work`, `search` finds the minima among the depths that pass a `screen`, and `refinement` settles
them. `uncertainty` gives the errors, and `warnings`, `data_warnings`, `advice` and `model_limits` the doubts.

`result` holds them all, and `report` puts it into words. The error `budget`, the `tolerance`, the `comparison` of
models and the `cost_curve` are worked out when they are asked for.
"""
