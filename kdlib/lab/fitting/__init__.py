"""From a scan to a depth with its error, or in `tune_out` to the wavelength at which the depth vanishes.

fit, procedure                   `fit_depth`, and the steps of every fit: start here
problem, priors, axes, signals   what is fitted to what, what is known beforehand, and the bounds
noise                            the likelihood, with the noise and the failed shots
search, grid_search, descent     the global search and the descent on a table, within the limit of `work`
misfit, missing, uncertainty     the checks and the errors, which give the `warnings`
estimates, base_result, result   the result, which is `saved` as JSON, and which `report` words for either `measurand`
budget, calibration, band_table  what follows from its covariance
comparison, tolerance            what it works out on demand
"""
