"""What a laboratory's shots would show: their settings, the cloud, and the imperfections of the apparatus.

Start at `simulate`, or at `Shots.fractions` in `shots`, which is the model that the fit and the planner use. Each of
its `parameters` has a row in `parameter_table`. `solvers` picks the propagator: the paper's, that for a `falling` gas,
or the `mean_field` of a `condensate`. `sweeps` keeps it quick for many shots, and `flight` and `camera` draw images.
"""
