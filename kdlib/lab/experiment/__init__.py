"""What a laboratory's shots would show: their settings, the cloud, and the imperfections of the apparatus.

Start at `simulate`, or at `table`, which is the model that the fit and the planner use. It has `table_axes` of `nodes`,
and propagates a `cell` of the gas for its `shots`. Each of the `parameters` has a row in `parameter_table`. `solvers`
picks the propagator for one cloud: the paper's, that for a `falling` gas, or the `mean_field` of a `condensate`.
`power` reads the power column, and `flight` and `camera` draw images.
"""
