"""For each figure, a function that checks its plotted numbers against the brute-force model."""

import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import mathieu_a, mathieu_b

import kdlib as kd

from .. import oracle
from ..simulation import RB

close = functools.partial(assert_allclose, rtol=0, atol=1e-6)


def last(numbers, panel, name):
    return [column[-1] for column in numbers[panel, name]]


def figure_1(numbers, depth, pulses, width, wavelength, atom):
    time, light = numbers["b", "light"]
    half_talbot = kd.Lattice(atom, wavelength * 1e-9).half_talbot_time * 1e6
    assert np.trapezoid(light, time) / light.max() == pytest.approx(pulses * half_talbot)
    close(numbers["a", "potential"][1].max(), depth)
    x, _, atoms = numbers["c", "atoms"]
    close(atoms[np.abs(x) < 0.5].sum() / atoms.sum(), oracle.cloud(depth / 16, pulses, width)[2], atol=0.04)


def figure_2(numbers, v_eff, v_max, **menus):
    turns, amplitude = last(numbers, "a", "marked")[1], last(numbers, "b", "marked")[1]
    close(1 - amplitude * np.sin(3 * np.pi * turns) ** 2, oracle.p0(v_eff, 3, k_max=1))
    close(last(numbers, "b", "amplitude"), [v_max, kd.two_state_amplitude(v_max)])


def bloch_sphere(numbers, v_eff, pulses, pulse, gap):
    time, final = last(numbers, "b", "final state")
    close([time, 1 - final], [pulses * (pulse + gap), oracle.plane_wave(v_eff, pulses, 0, pulse, gap, k_max=1)[1]])
    for name, moment in (("light left on", -1), ("light on", 1)):
        time, diffracted = (each[moment] for each in numbers["b", name])
        close(1 - diffracted, oracle.plane_wave(v_eff, 1, 0, time, 0, k_max=1)[1])
    assert np.nanmax(np.hypot(*numbers["a", "light on behind"])) < 1 + 1e-9


def two_state_scan(numbers, v_eff, pulses):
    for name in ("two-state", "three orders"):
        close(last(numbers, "a", name), [pulses, oracle.p0(v_eff, pulses, k_max=1)])


def figure_3(numbers, lowest, step, pulses, x_max, k_max, view="", **menus):
    x_max = {"the first revival": 1.4, "the second revival": 2.4}.get(view, x_max)
    v = lowest + 5 * step
    close(last(numbers, "a", "full 6"), [pulses, oracle.p0(v, pulses)])
    close(last(numbers, "a", "truncated 6")[1], oracle.p0(v, pulses, k_max=k_max))
    close(last(numbers, "a", "quadratic 1")[1], 1 - 8 * (lowest * pulses) ** 2)
    x, p0 = last(numbers, "b", "full 6")
    close(p0, oracle.p0(v, round(x / v)))
    assert x_max - v < x < x_max + 1e-6


def exact_limit(numbers, v_eff, x_max):
    x, p0 = last(numbers, "a", "full")
    close(p0, oracle.p0(v_eff, round(x / v_eff)))
    close(last(numbers, "a", "exact limit"), [x_max, oracle.p0(1e-4, round(x_max / 1e-4))])


def figure_4(numbers, left, middle, right, pulses, **menus):
    for (top, bottom), v in {"ab": left, "cd": middle, "ef": right}.items():
        exact = oracle.plane_wave(v, pulses, k_max=50)
        assert_allclose(numbers[top, "populations"][2][-1], np.maximum(exact[44:57], 1e-11), rtol=1e-3)
        close(last(numbers, bottom, "1-P2"), [pulses, 1 - 2 * exact[52]])


def states_needed(numbers, v_eff, pulses, accuracy):
    close(last(numbers, "b", "five states"), [pulses, oracle.p0(v_eff, pulses, k_max=2)])
    close(numbers["a", "error"][1][1], np.abs(numbers["b", "five states"][1] - numbers["b", "full"][1]).max())
    close(last(numbers, "a", "accuracy")[1], accuracy, atol=1e-12)


def five_states(numbers, v_eff):
    x, p0 = numbers["a", "closed P0"]
    close(p0, kd.universal_p0(x, 2))
    close(numbers["a", "closed P2"][1].max(), 1 - (17 / 19) ** 2, atol=1e-4)
    close(numbers["a", "full P0"][1][5], oracle.p0(v_eff, 5))
    close(np.interp(5 * v_eff, *numbers["a", "five-state P0"]), oracle.p0(v_eff, 5, k_max=2), atol=1e-4)


def figure_5(numbers, v_eff, pulses, beta, zoom, **menus):
    betas, _, carpet = numbers["a", "P0"]
    assert carpet.shape == (4001, pulses + 1) and betas[0] == -zoom
    close(carpet[1234, -1], oracle.p0(v_eff, pulses, betas[1234]), atol=1e-8)
    close(last(numbers, "b", "beta = 0.0625")[1], oracle.p0(v_eff, pulses, 0.0625))
    close(last(numbers, "c", "P0")[1], oracle.p0(v_eff, pulses, beta))


def figure_6(numbers, width, narrowest, weak, strong, x_max, **menus):
    cases = {
        "a": (5 * weak, width),
        "b": (weak, 100 * narrowest),
        "c": (5 * strong, width),
        "d": (strong, 100 * narrowest),
    }
    for panel, (v, w) in cases.items():
        p0 = numbers[panel, "warm 3"][1][:12]
        close(p0[-1], oracle.cloud(v, p0.size - 1, w)[2])


def thermal_collapse(numbers, ratio):
    close(numbers["a", "warm 3"][1][20], oracle.cloud(0.05, 20, 0.01 * ratio)[2])
    close(numbers["b", "warm 1"][1][::5], numbers["b", "warm 3"][1], atol=0.015)


def model_errors(numbers, x_max, ratio, v_eff):
    close(last(numbers, "c", "your scan"), [x_max, np.log10(ratio)])
    x, ratios, errors = numbers["b", "error in percent"]
    n = np.arange(1, np.searchsorted(x, 0.5) + 2)
    data, trials = kd.diffract(v_eff, n, width=v_eff * 10 ** ratios[12]).order(0), np.linspace(0.5, 1.5, 20_001)
    best = trials[((kd.two_state_p0(v_eff * trials[:, None], n) - data) ** 2).sum(axis=1).argmin()]
    close(errors[n.size - 1, 12], 100 * abs(best - 1), atol=0.05)


def measurement(numbers, trial, file, **rest):
    depths, cost = numbers["c", "cost"]
    truth = 0.25 if file.endswith("simulated_train.csv") else 10  # the released notebooks open on the train
    close(depths[cost.argmin()], truth, rtol=0.016, atol=0)  # twice the fit's error
    close(last(numbers, "c", "trial")[0], trial * depths[cost.argmin()])


def plan(numbers, depth, nanokelvin, atoms, shots, max_pulses, wavelength, timing, jitter=0, **rest):
    lattice = kd.Lattice("Rb87", wavelength * 1e-9)
    light, p0 = numbers["b", "expected 0"]
    longest = light.argmax()  # the released notebooks draw the shots in the order of the plan
    pulses, error = last(numbers, "a", "recommended")
    close(light[longest], pulses * lattice.half_talbot_time * 1e6)
    sigmas, shares = np.polynomial.hermite_e.hermegauss(7 if jitter else 1)
    width, depths = lattice.width(nanokelvin * 1e-9), depth * (1 + jitter / 100 * sigmas)
    each = [oracle.cloud(own / 16, pulses, width, panels=200)[2] for own in depths]
    close(p0[longest], np.average(each, weights=shares, axis=0))
    assert light.size == shots and pulses <= max_pulses
    assert error == numbers["a", "train, known"][1][int(pulses) - 1]


def real_cloud(atoms, axial, radial, released, tilt, bohr=None, **rest):
    cloud = kd.Condensate(atoms, bohr * 5.29177210544e-11 if bohr else 5.31e-9, axial, radial, released)
    return {"condensate": cloud, "acceleration": 9.81 * np.sin(np.radians(tilt))}


def condensate(numbers, depth, pulses, **cloud):
    close(last(numbers, "a", "ideal 0"), [pulses, oracle.p0(depth / 16, pulses)])
    shots = {"pulses": np.arange(pulses + 1)}
    real = kd.simulate(shots, RB, depth, **real_cloud(**cloud))
    for k in (-1, 0, 1):
        close(numbers["a", f"real {k}"][1], real.order(k))
        micrometres, percent = numbers["b", f"order {k}"]
        close(np.trapezoid(percent, micrometres) / 100, real.order(k)[-1], atol=0.01)
    trials = depth * np.linspace(0.1, 1.1, 1001)
    ideal = kd.diffract(trials / 16, shots["pulses"])
    best = trials[sum(np.sum((ideal.order(k) - real.order(k)) ** 2, axis=1) for k in (-1, 0, 1)).argmin()]
    close(last(numbers, "c", "depth"), [pulses, 100 * (best / depth - 1)], atol=0.5)


def shifted_resonance(numbers, depth, pulses, **cloud):
    stretch, ideal = numbers["a", "ideal"]
    close(1 - ideal[77], oracle.plane_wave(depth / 16, pulses, 0, stretch[77], stretch[77])[40])
    time = stretch[110] * RB.half_talbot_time * 1e6  # between the points that were solved
    real = kd.simulate({"pulses": pulses, "pulse_us": time, "gap_us": time}, RB, depth, **real_cloud(**cloud))
    close(numbers["a", "curve"][1][110], 1 - real.order(0), atol=0.02)


def pictures(numbers, shot, along, across, stretch, turn, box_length, box_height, **rest):
    """The simulated order 0 is at row 58 and column 136, give or take its jitter, and the next is 37 columns on."""
    column, row = (np.mean(each[:4]) for each in numbers["a", "box of order 0"])
    close([row, column], [58 - 7.5 * along + 37 * across, 136 + 37 * along + 7.5 * across], atol=7)
    if not across:  # beside the row, a shot may have no atoms and so no place in the scan
        close(numbers["b", "this shot"][0], 3 * shot)
    if (along, across, stretch, turn) == (0, 0, 1, 0):
        times, p0 = numbers["b", "data p_0"]
        close(p0, [oracle.plane_wave(30 / 16, 1, 0, t / RB.half_talbot_time / 1e6, 1)[40] for t in times], atol=0.03)


def tune_out(numbers, **form):
    """The example's zero is 1.42 pm below the axis's 790.02 nm, with 6 E_R a nanometre and a floor of 0.06."""
    close(numbers["c", "zero"][0], -1.42, atol=0.7)
    for name in ("fitted depth", "depth alone"):
        x, depth = numbers["c", name]
        close(depth, np.hypot(6e-3 * (x + 1.42), 0.06), atol=0.012)
    x, p0 = last(numbers, "a", "model 12 pulses")
    close(p0, oracle.p0(np.hypot(6e-3 * (x + 1.42), 0.06) / 16, 12), atol=0.01)


def precision(numbers, reach, power, pulses, floor, atoms, noise):
    """Invert the whole Fisher matrix, with each shot's atom number in it, on populations from the oracle."""
    x = reach * np.arange(1, 12, 2) / 11

    def counts(zero):
        depths = power * np.hypot(6e-3 * (x - zero), floor)
        return atoms * np.array([oracle.plane_wave(depth / 16, pulses, 0, 1, 1)[38:43] for depth in depths])

    step, expected = 1e-5 * reach, counts(0)
    slopes = np.array([(counts(step) - counts(-step)) / (2 * step), *(expected * np.eye(6)[:, :, None])])
    fisher = np.einsum("isk,jsk,sk->ij", slopes, slopes, 1 / (expected + noise**2 + 1e-9))
    for panel, value in zip("abc", (reach, power, pulses), strict=True):
        assert last(numbers, panel, "chosen") == pytest.approx(
            [value, np.sqrt(np.linalg.inv(fisher)[0, 0] / 2)], rel=0.01
        )
    assert numbers["c", "error"][1][pulses - 1] == pytest.approx(last(numbers, "c", "chosen")[1], rel=1e-4)


def two_ways(numbers, start, noise):
    """At the tip, P = 8 (N v_eff)^2 makes a depth the root of the noise where that is positive, and else 0."""
    x, mean = numbers["a", "mean"]
    assert x[0] == start
    close(mean[-1], 6e-3 * 80, atol=0.005)
    if start < 0:
        close(np.interp(0, x, mean), 0.411 * 2 * np.sqrt(noise / 100 / 8), atol=0.004)
    assert abs(numbers["b", "mean of one fit"][0][0]) < 0.1 * noise + 0.05
    close(numbers["b", "one fit"][1].sum() / 2, 100, atol=1)


def ends_as(numbers, steps, repeats=1, beta=0.0, start=None):
    """The last populations and the last density are those of the ODE solver, and the light is that of the steps."""
    start = start and dict(zip(start.orders.tolist(), start.amplitudes, strict=True))
    amplitudes, end = oracle.schrodinger(steps, repeats, beta, start, k_max=14), repeats * sum(s.time for s in steps)
    for k in range(-2, 3):
        close(last(numbers, "c", f"P{k}"), [end, abs(amplitudes[14 + k]) ** 2], atol=2e-6)
    _, x, density = numbers["d", "density / mean density"]
    close(density[-1], abs(np.exp(2j * np.pi * np.outer(x, range(-14, 15))) @ amplitudes) ** 2, atol=1e-4)
    for panel, name, value in zip("ab", ("depth", "phase"), (steps[-1].v_eff, steps[-1].phase), strict=True):
        close(last(numbers, panel, name), [end, value(steps[-1].time) if callable(value) else value])


def sequences(numbers, method, **values):
    def own(prefix):
        return [value for name, value in values.items() if name.startswith(prefix)]

    if "train" in method:
        v_eff, pulses, gap = own("train")
        close(last(numbers, "c", "P1"), [pulses * (1 + gap), oracle.plane_wave(v_eff, pulses, 0, 1, gap)[41]])
        times, depth = numbers["a", "depth"]
        close(np.trapezoid(depth, times), pulses * v_eff)
    elif "single" in method or "Bragg" in method:
        v_eff, time, *beta = own("single" if "single" in method else "bragg")
        close(last(numbers, "c", "P-1"), [time, oracle.plane_wave(v_eff, 1, sum(beta), time, 0)[39]])
    elif "phase" in method:
        v_eff, jump, time = own("shift")
        ends_as(numbers, [kd.Step(0.5, v_eff), kd.Step(time, v_eff, jump)], start=kd.bloch_state(v_eff))
    else:
        v_eff, frequency, amplitude, cycles = own("modulation")
        whole = kd.Step(8 * cycles / frequency, lambda t: v_eff * (1 + amplitude * np.sin(np.pi * frequency * t / 4)))
        ends_as(numbers, [whole], start=kd.bloch_state(v_eff))


def quasi_energies(numbers, v_eff, pulses):
    p0 = oracle.p0(v_eff, pulses)
    close(numbers["b", "full numerics"][1][pulses], p0)
    strong, faint = (complex(*last(numbers, "c", name)) for name in ("two strongest modes", "other modes, times 10"))
    close([abs(strong + faint / 10) ** 2, abs(complex(*last(numbers, "c", "sum of all"))) ** 2], p0)
    depths, energies = numbers["a", "over 5%"]
    assert 4 * np.pi * np.ptp(energies[depths == 0.1]) == pytest.approx(kd.two_state_frequency(0.1), rel=0.03)


def own_sequence(numbers, v_eff, ramp, frequency, shake):
    load = kd.Step(ramp, lambda t: v_eff * (1 - np.cos(np.pi * t / ramp)) / 2)
    ends_as(numbers, [load, kd.Step(4, v_eff, lambda t: shake * np.sin(np.pi * frequency * t / 4))])


def bands(numbers, depth, wavelength, bohr, **rest):
    q = depth / 4
    close(last(numbers, "d", "resonance 0 to 2, at rest: here"), [depth, mathieu_a(2, q) - mathieu_a(0, q)])
    close(last(numbers, "c", "tunnelling J: here")[1], (mathieu_b(1, q) - mathieu_a(0, q)) / 4, rtol=0.2)
    x, density = numbers["b", "Wannier function"]
    u = 8 / np.pi * bohr * 0.0529177 / (wavelength / 2) * np.trapezoid(density**2, x) ** 3
    close(last(numbers, "c", "interaction U: here")[1], u, rtol=0.003)
    close(np.interp(depth, *numbers["c", "interaction U"]), u, rtol=0.01)
    close(numbers["a", "potential"][1].max(), depth)


CHECKS = {
    "00": [figure_1],
    "01": [figure_2, bloch_sphere, two_state_scan],
    "02": [figure_3, exact_limit],
    "03": [figure_4, states_needed, five_states],
    "04": [figure_5],
    "05": [figure_6, thermal_collapse, model_errors],
    "06": [measurement],
    "07": [plan],
    "08": [condensate, shifted_resonance],
    "09": [pictures],
    "10": [tune_out, precision, two_ways],
    "11": [sequences, quasi_energies, own_sequence],
    "12": [bands],
}
