"""From a scan of the laser's wavelength to the one at which the lattice vanishes.

Start at `fit`. The model, the noise, the errors and most warnings are those of a depth, in the folder above. Only the
`search` for a starting point, a few `warnings` and the `result` are its own. `Parameters.depth_at` is the depth's law.
"""
