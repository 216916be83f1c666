"""From camera frames to a `Scan`. Start at `counting.count`.

density     atoms, probe and dark frames  -> an optical density
reading/    files, zips and arrays        -> a Series, which reads one shot at a time
counting/   a Series                      -> where the orders are, and how much is in each
"""
