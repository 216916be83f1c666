"""From columns with a meaning to the numbers of a scan. Start at `convert`.

`selection` finds the rows that are not shots, `spreads` gives means their errors, `orders` names each value by its
order, and `join` puts orders and files together.
"""
