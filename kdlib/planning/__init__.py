"""How well a scan will measure a depth, before it is taken.

Start at `plan`, which forecasts the error of each scan. `aliases` rules out the scans that two depths would both fit.
"""
