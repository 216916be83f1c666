"""From columns with a meaning to the numbers of a scan. Start at `convert`.

`selection` finds the rows that are not shots, `spreads` gives means their errors, `wavelengths` converts the laser's
tuning, `periods` gives the pulse and the gap, `orders` names each value by its order, and `join` puts orders and files
together.
"""
