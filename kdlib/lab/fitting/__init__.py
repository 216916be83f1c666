"""From a scan to a depth with its error, or in `tune_out` to the wavelength at which the depth vanishes.

fit, request, procedure            `fit_depth`, its arguments, and the steps of every fit: start here
priors, axes                       what is known of the parameters, the priors of "auto", and the bounds
noise, noise_fit, misfit           the noise of the data, its estimate, and whether the residuals are noise
least_squares                      the problem, and the descent to a nearby minimum
search, grid_search, refinement    the global search, within the limit set in `work`
uncertainty                        the errors
warnings, data_warnings            with `missing_parameters` and `assumptions`: what the user is told
estimates, base_result, result     the result, which `report` puts into words for either `measurand`
budget, tolerance, comparison      with `calibration` and `cost_curve`: what a result works out on demand
"""
