"""The Gross-Pitaevskii equation on a cylinder about the lattice's axis.

Start at `evolution`, which takes a `ground_state` of the `gas` through the pulses. It does so on a `mesh`, whose `grid`
is guessed from the inputs and verified by `convergence`.

Lengths are in 1 / K, energies in hbar^2 K^2 / M = 8 E_R, and times in half Talbot times, as in `propagators`.
So a lattice cell is 2 pi long, order k crosses k cells in a unit of time, and an energy equals its frequency.
"""
