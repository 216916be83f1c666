"""What a laboratory's shots would show: their settings, the cloud, and the imperfections of the apparatus.

Start at `simulate`, or at `Shots.fractions` in `shots`, which is the model that the fit and the planner use. Each of
its `parameters` has a row in `parameter_table`. `solvers` picks the propagator: the paper's, that for a `falling` gas,
that for a warm `single_pulse`, or the `mean_field` of a `condensate`. `sweeps` keeps it quick for many shots, and
`depth_series` for a drift or a jitter. `power` reads the power column, and `flight` and `camera` draw images.
"""
