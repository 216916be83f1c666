"""What a laboratory's shots would show: their settings, the cloud, and the imperfections of the apparatus.

Start at `Shots.fractions` in `shots`. It is the model that both the fit and the planner use.
`sweeps` keeps it quick for scans of many shots.
"""
