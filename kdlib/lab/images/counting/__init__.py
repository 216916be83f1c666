"""From a `Series` to the amount in each order. Start at `count`, which takes these steps.

    cloud_search  a few `thumbnails`        -> the clouds in them
    row           those clouds              -> the line of orders, its spacing and the size of a cloud
    regions       each shot, on a `grid`    -> a sum over each order's region of interest (box), less the `background`
    errors        all the sums              -> their errors
    recount       all the sums              -> what other boxes, or a saturating probe, would change
    order_zero    all the sums              -> which of them is order 0
    warnings      all of that               -> what may be wrong, which the `result` carries

Positions are (row, column) in pixels. Sizes are (along, across) the line of orders.
`passes` reads the images for the search and the count, `pixels` has the arithmetic on one of them, `region_size` the
size of the boxes, `second_lattice` one of the warnings, and `tabulate` the scan.
"""
