"""What a laboratory's shots would show: their settings, the cloud, and the imperfections of the apparatus.

Start at `simulate`, or at `Shots.fractions` in `shots`, which is the model that the fit and the planner use. It depends
on `parameters`, and `solvers` picks its propagator: the paper's, that for a `falling` gas, or the `mean_field` of a
`condensate`. `sweeps` keeps it quick for scans of many shots, and `flight` is for pictures.
"""
