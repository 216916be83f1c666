"""From a scan to a depth with its error, or in `tune_out` to the wavelength at which the depth vanishes.

Start at `fit`, and the `procedure` that it follows. From the user's `knowledge` and the scan's `noise`, that poses a
`least_squares` problem on some `axes`. Within a budget of `work`, `search` finds the minima among the depths that pass
a `screen`, and `refinement` settles them. `uncertainty` gives the errors, and `warnings`, `data_warnings`, `advice` and
`model_limits` the doubts, in the words of `answers`.

`result` and `shared_result` hold them all, and `report` puts them into words.
The error `budget`, the `tolerance`, the `comparison` of models and the `cost_curve` are worked out on demand.
"""
