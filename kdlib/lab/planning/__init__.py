"""How well a scan will measure a depth, before it is taken. Start at `plan`.

`schemes` lists the settings on offer, `forecast` gives the error of each scan made from them, `aliases` rules out those
that two depths would both fit, and `design` picks the best. `report` words it, and `planned_scan` hands it to a fit.
`tune_out` forecasts a scan of the wavelength.
"""
