"""How well a scan will measure a depth, before it is taken.

Start at `plan`. `ladders` lists the settings that a scheme offers, `forecast` gives the error of each scan made from
them, and `aliases` rules out the scans that two depths would both fit. `report` puts the result into words.
"""
