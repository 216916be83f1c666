"""What makes `diffract` fast and verified. None of it changes the physics of `propagators`.

Start at `convergence`, which takes a first `resolution` and checks it on a finer one. It propagates `plane_waves`,
or a `cloud` of them. Both take the Floquet matrices of `periods` through a `train`. `limits` estimates the cost first.
"""
