"""A live figure and its controls. Nothing here knows of physics, scans or fits.

Start at `live`, which joins a `plot` to its `controls`.
"""
