"""What makes `diffract` and `evolve` fast and verified. None of it changes the physics of `propagators`.

Start at `convergence`, which takes a first `resolution` and checks it on a finer one. It propagates `plane_waves`,
or a `cloud` of them. Both take the Floquet matrices of `periods` through a `train`. `limits` estimates the cost first.

For any other sequence, start at `sequence_convergence`. It verifies a `sequence`, whose `waveforms` are cut into
smooth pieces, and then by `magnus` into square pulses.
"""
