"""Time kdlib against its peers in one run, with accuracy beside time: `python -m tests.benchmark [part ...]`."""

import gc
import io
import math
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
import zipfile
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import tifffile
from scipy import fft
from scipy.optimize import curve_fit, minimize_scalar

import kdlib as kd
from kdlib.engine import magnus
from kdlib.engine.convergence import padded
from kdlib.lab.experiment.mean_field import gas, ground_state, mesh, runs

from . import oracle
from .browser import lab
from .condensates import reference
from .lab.fitting.mornings import morning
from .lab.fitting.ordinary_scans import ordinary_train
from .lab.images.painting import paint, photographed, populations
from .lab.images.writing import tiff
from .measures import orders, peak_memory
from .notebooks.runner import NOTEBOOKS, figures_of, memory, sliders, strain
from .simulation import RB, fractions, ideal_fit, ideal_tune_out, measured
from .split_step import Cylinder

# Numbers among the arguments, as in `start 09 10`, choose the notebooks.
CHOSEN = [path for path in NOTEBOOKS if path.name[:2] in sys.argv[1:]] or NOTEBOOKS
RELEASE, ROOT = "1afcc2e", Path(__file__).parent.parent
BETA = np.linspace(-0.5, 0.5, 4001)
FIGURE_6 = [(v, 0.00125) for v in (0.01, 0.02, 0.05, 0.1, 0.2, 0.5)]
FIGURE_6 += [(v, width) for v in (0.01, 0.1) for width in (0.0125, 0.125)]
WARM_TIMER = """
import timeit, kdlib as kd
from kdlib.lab.experiment.mean_field import ground_state, runs

def forget():
    runs._populations.cache_clear(), ground_state.ground_state.cache_clear()
"""
PLAIN_INTERACT = """
import matplotlib.pyplot as plt, numpy as np
from ipywidgets import interact

@interact(a=(0, 100))
def plain(a=50):
    x = np.linspace(0, 1, 200)
    for axes in plt.subplots(1, 2, figsize=(8.4, 3.4), layout="constrained")[1]:
        axes.plot(x, np.sin(a * x))
        axes.set(xlabel="x", ylabel="y")
    plt.show()
"""


def timed(call, repeats=1):
    """Repeat `call` for a second or more. Return the median time, and the result. No call leaves the next a cache."""
    times = []
    time.sleep(0.5)  # the last contestant's BLAS threads spin for a while after it ends
    # The first calls are slow, while the processor wakes and the system finds fresh memory.
    while sum(times) < 1 or len(times) < repeats:
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
    return np.median(times), result


def batched_eigh(v_eff, beta, pulses, k_max=7):
    """The obvious NumPy program. Yields the amplitudes after 0, 1, ... pulses."""
    k = np.arange(-k_max, k_max + 1)
    kinetic = k**2 / 2 + np.multiply.outer(beta, k)
    hop = np.multiply.outer(-v_eff / 2, np.eye(k.size, k=1) + np.eye(k.size, k=-1))
    energies, states = np.linalg.eigh(kinetic[..., None] * np.eye(k.size) + hop)
    pulse = (states * np.exp(-2j * np.pi * energies)[:, None]) @ states.mT
    period = np.exp(-2j * np.pi * kinetic)[..., None] * pulse
    state = np.broadcast_to((k == 0)[:, None] + 0j, (len(period), k.size, 1))
    for _ in range(pulses + 1):
        yield state[..., 0]
        state = period @ state


def eigh_carpet(k_max=7):
    return np.transpose([np.abs(state[:, k_max]) ** 2 for state in batched_eigh(0.1, BETA, 40, k_max)])


def qutip_carpet():
    import qutip

    k, hop, carpet = qutip.charge(7), -0.05 * qutip.tunneling(15), np.empty((BETA.size, 41))
    for i, beta in enumerate(BETA):
        kinetic = k * k / 2 + beta * k
        period, state = (-2j * np.pi * kinetic).expm() * (-2j * np.pi * (kinetic + hop)).expm(), qutip.basis(15, 7)
        for n in range(41):
            carpet[i, n] = abs(state[7, 0]) ** 2
            state = period * state
    return carpet


def split_step_carpet(beta, steps=100):
    """The paper's method: Strang splitting on 2048 states."""
    k = fft.fftfreq(2048, 1 / 2048)
    kinetic = k**2 / 2 + np.outer(beta, k)
    half, gap = np.exp(-1j * np.pi * kinetic / steps), np.exp(-2j * np.pi * kinetic)
    kick = np.exp(2j * np.pi * 0.1 / steps * np.cos(2 * np.pi * np.arange(2048) / 2048))
    state, carpet = np.tile((k == 0) + 0j, (beta.size, 1)), []
    for _ in range(41):
        carpet.append(np.abs(state[:, 0]) ** 2)
        for _ in range(steps):
            state = half * fft.fft(kick * fft.ifft(half * state))
        state = gap * state
    return np.transpose(carpet)


def race(ours, theirs, rounds, repeats=1):
    """Alternate the two, so that a busy moment slows both. Return the median times, and the results."""
    laps = [(timed(ours, repeats), timed(theirs, repeats)) for _ in range(rounds)]
    return *np.median([(a[0], b[0]) for a, b in laps], axis=0), laps[0][0][1], laps[0][1][1]


def carpet():
    exact = eigh_carpet(k_max=16)
    for name, peer, rounds, stride in (
        ("batched eigh (target 2.5x)", eigh_carpet, 7, 1),
        ("a QuTiP loop (target 50x)", qutip_carpet, 7, 1),
        ("2048-state split-step, scaled from 17 values", lambda: split_step_carpet(BETA[::250]), 3, 250),
    ):
        ours, theirs, mine, values = race(lambda: kd.diffract(0.1, range(41), beta=BETA).order(0), peer, rounds)
        theirs *= BETA.size / len(values)
        print(f"carpet, kdlib: {ours * 1e3:.0f} ms, error {np.abs(mine - exact).max():.0e}")
        print(f"  {name}: {theirs:.3g} s, {theirs / ours:.1f}x, error {np.abs(values - exact[::stride]).max():.0e}")


def eigh_cloud(v_eff, width):
    beta = np.linspace(-6 * width, 6 * width, 4001)
    weights = np.exp(-((beta / width) ** 2) / 2)
    rows, central = np.arange(beta.size), 7 - np.rint(beta).astype(int)
    states = batched_eigh(v_eff, beta, round(2 / v_eff))
    return np.array([np.abs(state[rows, central]) ** 2 @ weights for state in states]) / weights.sum()


def thermal():
    def error(curves):
        return max(
            abs(curve[n] - oracle.cloud(v, n, width, panels=400)[2])
            for curve, (v, width) in zip(curves, FIGURE_6, strict=True)
            for n in (curve.size // 2, curve.size - 1)
        )

    ours, theirs, mine, peer = race(
        lambda: [kd.diffract(v, range(round(2 / v) + 1), width=width).order(0) for v, width in FIGURE_6],
        lambda: [eigh_cloud(v, width) for v, width in FIGURE_6],
        5,
    )
    print(f"Fig. 6's thermal curves, kdlib: {ours * 1e3:.0f} ms, error {error(mine):.0e}")
    print(f"  batched eigh on 4001 values (target 5x): {theirs:.2f} s, {theirs / ours:.1f}x, error {error(peer):.0e}")


FREQUENCIES = np.linspace(8, 20, 200) / 8  # 8 to 20 E_R / h, in cycles per half Talbot time


def our_spectrum():
    """The amplitudes after 50 cycles of a 5% modulation of 20 E_R, from the lowest band."""
    magnus._at_nodes.cache_clear()
    start = kd.bloch_state(1.25)
    cycles = (kd.Step(1 / f, lambda t, f=f: 1.25 * (1 + 0.05 * np.sin(2 * np.pi * f * t))) for f in FREQUENCIES)
    return np.array([padded(kd.evolve(cycle, 50, start=start).amplitudes, 41) for cycle in cycles])


def qutip_spectrum(k_max, method, tolerance):
    """It builds one solver, integrates one period at each frequency, and raises that to the 50th power."""
    import qutip

    k, lattice = qutip.charge(k_max), -1.25 / 2 * qutip.tunneling(2 * k_max + 1)
    steady, identity = (k * k / 2 + lattice).to("csr"), qutip.qeye(2 * k_max + 1).to("dense")
    start = steady.groundstate()[1].full()[:, 0]
    start *= abs(start[k_max]) / start[k_max]
    drive = [(0.1 * np.pi * lattice).to("csr"), lambda t, f: math.sin(2 * math.pi * f * t)]
    options = {"method": method, "atol": tolerance, "rtol": tolerance, "normalize_output": False, "nsteps": 10**6}
    solver = qutip.SESolver(qutip.QobjEvo([2 * np.pi * steady, drive], args={"f": 1.0}), options=options)
    periods = (solver.run(identity, [0, 1 / f], args={"f": f}).final_state.full() for f in FREQUENCIES)
    return np.array([padded(np.linalg.matrix_power(period, 50) @ start, 41) for period in periods])


def modulation():
    exact = qutip_spectrum(11, "vern9", 1e-12)
    allowed = np.abs(our_spectrum() - exact).max()

    def loosest(method):
        """Against the known answer, find the cheapest settings that come within twice our own error."""
        trials = ((7, method, 10.0**-digits) for digits in range(2, 13))
        return next(each for each in trials if np.abs(qutip_spectrum(*each) - exact).max() < 2 * allowed)

    def seconds(settings):
        return timed(partial(qutip_spectrum, *settings))[0]

    best = min(map(loosest, ("dop853", "vern7", "vern9")), key=seconds)
    for name, runs_of_qutip in (
        ("its default integrator (target 2x)", [loosest("adams")]),
        ("its fastest integrator", [best]),
        ("that, verified on a finer run as kdlib's is", [best, (9, best[1], best[2] / 10)]),
    ):
        ours, theirs, _, values = race(our_spectrum, lambda runs=runs_of_qutip: [qutip_spectrum(*r) for r in runs], 5)
        print(f"modulation spectrum, kdlib: {ours:.2f} s, error {allowed:.0e}")
        error = np.abs(values[-1] - exact).max()
        print(f"  QuTiP with {name}, {runs_of_qutip}: {theirs:.2f} s, {theirs / ours:.1f}x, error {error:.0e}")


def afresh(call):
    for cache in (gas.shape, mesh.rings, ground_state.ground_state, runs._populations):
        cache.cache_clear()
    return call()


def condensate():
    case = reference("trapped")
    ours = partial(afresh, lambda: orders(kd.simulate(case.settings, RB, case.depth, **case.cloud)))

    def plain(*grids):
        for cells, points, nodes, steps in grids:
            result = Cylinder(RB, case.condensate, cells, points, nodes, 9.5e-6).train(case.depth, 15, steps)
        return result

    # 24 steps are the fewest that reach 1e-3. The small grid was found by trial against the known answer.
    for name, grids in (
        ("a box that holds order 2 (target 10x)", [(160, 8, 12, 24)]),
        ("the smallest grid that will do", [(80, 8, 8, 24)]),
        ("that grid, verified on a finer one as kdlib's is", [(80, 8, 8, 24), (96, 10, 12, 34)]),
    ):
        mine, theirs, values, peer = race(ours, partial(plain, *grids), 5)
        print(f"trapped condensate, kdlib: {mine * 1e3:.0f} ms, error {np.abs(values - case.fractions).max():.0e}")
        error = np.abs(peer - case.fractions).max()
        print(f"  plain split-step on {name}: {theirs:.2f} s, {theirs / mine:.1f}x, error {error:.0e}")
    scan = case.settings | measured(case.fractions, "errors", np.random.default_rng(0))
    for uncertain in ({"atoms": 0}, {"atoms": 2e4}):
        fit = partial(kd.fit_depth, scan, RB, **case.cloud, uncertain=uncertain, progress=False)
        seconds, one, result, _ = race(partial(afresh, fit), ours, 3)
        print(f"15-shot fit with {uncertain = } (target about 5 s): {seconds:.1f} s, {seconds / one:.0f} runs")
        print(f"  {result!r}")
    for pulses in (15, 100):
        plan = partial(kd.plan_scan, RB, case.depth, **case.cloud, uncertain={"atoms": 2e4}, max_pulses=pulses)
        seconds, _ = timed(partial(afresh, lambda plan=plan: plan().error))
        print(f"plan of up to {pulses} pulses: {seconds:.1f} s, {seconds / one:.0f} runs")


def train_scan(repeats=1, width=0.0):
    settings = {"pulses": np.tile(np.arange(0, 90, 3), repeats)}
    return settings | measured(fractions(0.25, settings, width=width), "counting", np.random.default_rng(0))


def grid_search(scan, deepest):
    """The obvious fit without a guess: every fringe of the longest shot on a grid, then a line search."""
    counts = np.transpose(list(scan.values())[1:])

    def cost(depths):
        states = np.array(list(batched_eigh(np.atleast_1d(depths) / 16, 0, 87, k_max=15)))[scan["pulses"], :, 13:18]
        model = np.abs(states.swapaxes(0, 1)) ** 2
        return ((model / model.sum(-1, keepdims=True) - counts / counts.sum(-1, keepdims=True)) ** 2).sum((1, 2))

    depths = np.arange(0, deepest, 16 / (8 * 87))
    best = depths[np.concatenate([cost(batch) for batch in np.array_split(depths, 20)]).argmin()]
    return minimize_scalar(lambda depth: cost(depth)[0], bounds=(best - depths[1], best + depths[1])).x


def fits():
    cold, fit = timed(partial(ideal_fit, train_scan(), RB))
    theirs, depth = timed(partial(grid_search, train_scan(), fit.depth_range[1]))
    print(f"30-shot cold fit of 0.25 E_R (target about 0.2 s): {cold:.2f} s, {fit!r}")
    print(f"  grid search of the same range by batched eigh: {theirs:.1f} s, {theirs / cold:.0f}x, depth {depth:.4f}")
    warm, fit = timed(partial(ideal_fit, train_scan(width=0.005), RB, ["width"]))
    print(f"30-shot thermal fit (target about 3 s): {warm:.2f} s, {warm / cold:.1f} cold fits, {fit!r}")


def fit_and_print(folder, path, options, fit="fit_depth", wavelength=1064e-9):
    """Return the least time that the kdlib in `folder` takes, in a process of its own that is already warm."""
    call = f"str(kd.{fit}(kd.read_scan({str(path)!r}), kd.Lattice('Rb87', {wavelength}), progress=False{options}))"
    code = f"{WARM_TIMER}print(min(timeit.repeat(lambda: {call}, forget, number=1, repeat=3)))"
    return float(subprocess.check_output([sys.executable, "-c", code], cwd=folder, env=os.environ | {"PYTHONPATH": ""}))


@contextmanager
def release():
    """Yield a folder with release 0.3.0, which is taken from git."""
    with tempfile.TemporaryDirectory() as folder:
        released = subprocess.check_output(["git", "archive", "--format=zip", RELEASE, "kdlib"], cwd=ROOT)
        zipfile.ZipFile(io.BytesIO(released)).extractall(folder)
        yield folder


def clouds():
    """Trains on a condensate, against release 0.3.0 with the cloud described."""
    case, tuned = reference("trapped"), ROOT / "tests/data/ordinary/tune_out_on_a_condensate.csv"
    small = ", condensate=kd.Condensate(5e4, 5.31e-9, 50, 70)"
    described = f", condensate=kd.{case.condensate!r}, uncertain={{'atoms': 2e4}}"
    scan = case.settings | measured(case.fractions, "errors", np.random.default_rng(0))
    with release() as folder:
        pd.DataFrame(scan).to_csv(path := Path(folder) / "scan.csv", index=False)
        theirs = fit_and_print(folder, path, described)
        print(f"15 pulses on a described condensate, fitted and printed by 0.3.0: {theirs:.2f} s")
        for name, *arguments in (
            ("described (target 1x)", path, described),
            ("not described (target 4x)", path, ""),
            ("a described tune-out (target 10x)", tuned, small, "fit_tune_out", 421e-9),
            ("that tune-out, not described", tuned, "", "fit_tune_out", 421e-9),
        ):
            ours = fit_and_print(ROOT, *arguments)
            print(f"  {name}: {ours:.2f} s, {ours / theirs:.2f}x")


def ordinary():
    """Fitting and printing a morning's scan, against release 0.3.0 with "auto"."""

    def scan(seed=0, **more):
        return morning(seed, atom="Rb87", wavelength_nm=1064, powers=4, **more)[0]

    with release() as folder:
        for seed in (0, 1, 3):
            scan(seed).to_csv(path := Path(folder) / "scan.csv", index=False)
            ours, theirs = fit_and_print(ROOT, path, ""), fit_and_print(folder, path, ", free=['auto']")
            print(f"60 shots, fitted and printed (target 4x): {ours:.2f} s; 0.3.0 {theirs:.2f} s, {theirs / ours:.1f}x")
    fit, lengths = partial(kd.fit_depth, lattice=RB, progress=False), np.linspace(1, scan().pulse_us.max(), 150)
    short, long = (ordinary_train(0, 7.5 / most, 0, pulses=np.arange(1, 31) * most // 30)[0] for most in (30, 300))
    for name, many, few in (
        ("repeats", partial(fit, scan(repeats=10)), partial(fit, scan())),
        ("pulse lengths", partial(fit, scan(pulse_us=lengths)), partial(fit, scan())),
        ("pulses", partial(fit, long, mean_field=0), partial(fit, short, mean_field=0)),
    ):
        slow, quick, _, _ = race(many, few, 2)
        megabytes = peak_memory(many) / 1e6
        print(f"  ten times the {name}: {slow:.1f} s, {slow / quick:.1f}x (target under 10), {megabytes:.0f} MB")


def depths_then_a_line(scan, lattice):
    """Return the zero in nm as it is usually found: a depth at each wavelength, and then a V through them."""
    fits = {nm: ideal_fit(shots, lattice, depth_range=(0, 2)) for nm, shots in scan.table.groupby("wavelength_nm")}
    x, (depths, errors) = np.array(list(fits)), np.transpose([(fit.depth, fit.depth_error) for fit in fits.values()])
    start = x[depths.argmin()], depths.max() / np.ptp(x), depths.min()
    return curve_fit(lambda x, zero, slope, floor: np.hypot(slope * (x - zero), floor), x, depths, start, errors)[0][0]


def tune_out():
    lattice = kd.Lattice("Rb87", wavelength=790e-9)
    for name, free in (("scan", []), ("floor", ["floor"])):
        scan = kd.read_scan(Path(__file__).parent / "data" / f"tune_out_{name}.csv")
        ours, result = timed(partial(ideal_tune_out, scan, lattice, free), repeats=5)
        theirs, zero = timed(partial(depths_then_a_line, scan, lattice), repeats=5)
        print(f"tune-out fit of {len(scan)} shots (target about 2 s): {ours:.2f} s, {result!r}")
        print(f"  depths in a known range, then a line: {theirs:.2f} s, {theirs / ours:.1f}x, {zero:.5f} nm")


def duration_scan(shots):
    settings = {"pulse_us": np.linspace(1, 150, shots)}
    return settings | measured(fractions(8, settings, width=0.03), "counting", np.random.default_rng(0))


def limits():
    """Fits that could run away, each against the nearest one that cannot."""
    caesium = kd.read_scan(Path(__file__).parent / "data" / "caesium_880nm_train.csv")
    sound, _ = timed(partial(kd.fit_depth, caesium, kd.Lattice("Cs133", 880e-9), ["width"], progress=False))
    print(f"caesium train at 880 nm, width free: {sound:.2f} s")
    failed = train_scan(width=0.005)
    for name in list(failed)[1:]:
        failed[name][1] = 1000
    for name, scan, lattice in (
        ("wrong wavelength", caesium, kd.Lattice("Cs133", 1064e-9)),
        ("wrong atom", caesium, kd.Lattice("Na23", 880e-9)),
        ("failed second shot in a rubidium train", failed, RB),
    ):
        seconds, fit = timed(partial(kd.fit_depth, scan, lattice, ["width"], progress=False))
        print(f"  {name} (target about 5 s): {seconds:.1f} s, {seconds / sound:.0f} times as long")
        print(f"    {[warning.code for warning in fit.warnings]}")
    many, few = (partial(kd.fit_depth, duration_scan(shots), RB, ["width"], progress=False) for shots in (3000, 300))
    many, few = race(many, few, 3)[:2]
    print(f"3000 durations, width free: {many:.2f} s, {many / few:.1f} times as long as 300 (target under 10)")


def imports():
    def launch(code):
        return partial(subprocess.run, [sys.executable, "-c", code], check=True)

    ours, theirs = race(launch("import kdlib; kdlib.diffract(0.1, 11)"), launch("import numpy, scipy.linalg"), 5)[:2]
    print(f"import kdlib and diffract: {ours:.2f} s, {ours / theirs:.2f} times importing NumPy and scipy.linalg")


def scaling():
    for name, job in {
        "pulses at equal N v_eff": lambda s: partial(kd.diffract, 0.01 / s, range(400 * s), beta=BETA[::40]),
        "pulses at equal v_eff, which need more orders too": lambda s: partial(kd.diffract, 0.1, range(400 * s)),
        "pulses for one late count": lambda s: partial(kd.diffract, 0.01 / s, 10_000 * s),
        "quasimomenta": lambda s: partial(kd.diffract, 0.1, range(41), beta=np.linspace(-0.5, 0.5, 4000 * s + 1)),
        "shots": lambda s: partial(kd.fit_depth, train_scan(s), RB),
    }.items():
        large, small = race(job(10), job(1), 5, repeats=9)[:2]
        seconds, peak = large / small, peak_memory(job(10)) / peak_memory(job(1))
        print(f"ten times the {name}: time {seconds:.1f}x, memory {peak:.1f}x")


def save_pictures(folder, shots):
    """Simulated shots of 1024 x 1024, as three 16-bit frames in one TIFF. Twenty are painted, and then copied."""
    rng, times = np.random.default_rng(0), np.linspace(3, 80, 20)
    for number in range(shots):
        path = folder / f"{number:04}_{times[number % 20]:.4f}us.tif"
        if number < 20:
            clean = paint(populations(30, times[[number]]), (1024, 1024), (500, 520), (45, 100), 12, jitter=4, rng=rng)
            tiff(path, np.concatenate(list(photographed(clean, rng).values())))
        else:
            os.link(next(folder.glob(f"{number % 20:04}_*")), path)
    return sorted(folder.iterdir())


def read_and_log(files, precision):
    for file in files:
        atoms, probe, dark = tifffile.imread(file).astype(precision)
        np.log((probe - dark) / (atoms - dark))


def pictures():
    with tempfile.TemporaryDirectory() as folder:
        files = save_pictures(Path(folder), 1000)
        count = partial(kd.count_orders, remove_fringes=False, progress=False)
        for name, ours, precision in (
            ("100 shots of 1024 x 1024 (target 3 times)", partial(count, files[:100]), float),
            ("  against single precision", partial(count, files[:100]), np.float32),
            ("  with fringe removal", partial(count, files[:100], remove_fringes=True), float),
        ):
            mine, theirs, counted, _ = race(ours, partial(read_and_log, files[:100], precision), 5)
            fit = kd.fit_depth(counted.scan, RB)
            print(f"{name}: {mine:.2f} s, {mine / theirs:.1f} times reading and the logarithm; {fit!r} for 30")
        many, few = race(partial(count, files), partial(count, files[:100]), 2)[:2]
        peaks = [
            peak_of_a_process(f"import kdlib; kdlib.count_orders(r'{folder}/{start}*', progress=False)")
            for start in ("00", "")
        ]
        print(
            f"  1000 shots: {many / few:.1f} times as long; a process peaks at {peaks[0]:.0f} MB, and {peaks[1]:.0f} MB"
        )


def peak_of_a_process(code):
    """In MB, on Linux."""
    status = subprocess.check_output(
        [sys.executable, "-c", f"{code}; print(open('/proc/self/status').read())"], text=True
    )
    return float(re.search(r"VmHWM:\s*(\d+)", status)[1]) / 1000


def presses(output, handle, pause):
    """Return the delays of seven steps of a slider, each `pause` milliseconds after the last picture."""
    output.evaluate("output => output.scrollIntoView({block: 'center'})")
    place, top = (float(handle.get_attribute(f"aria-value{name}")) for name in ("now", "max"))
    delays = []
    for _ in range(7):
        output.page.wait_for_timeout(pause)
        delays.append(lab.press(handle, "ArrowLeft" if place + 7 > top else "ArrowRight", output, 4))
    for reset in output.get_by_role("button", name="Reset").all():
        reset.click()
    output.page.wait_for_timeout(1500)
    lab.settle(output.page)
    return delays


def write_plain_notebook(folder):
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    peer = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(PLAIN_INTERACT)], metadata=kernel)
    nbformat.write(peer, folder / "plain.ipynb")


def first_answer(notebook, name, button):
    """Return the seconds from the click, in a fresh kernel, until a step of the first slider has been drawn."""
    with notebook(name, run=False) as page:
        page.wait_for_timeout(1500)
        output, started = page.locator(".kd-live, .widget-interact").first, time.perf_counter()
        if button:
            lab.press_start(page, page.get_by_role("button", name="Start this figure").first)
        else:
            page.evaluate("void jupyterapp.commands.execute('notebook:run-all-cells')")
        page.wait_for_function("document.querySelector('.kd-live img, .widget-interact img')?.naturalWidth")
        if not name.startswith("10"):  # whose form has no slider, so that its picture is the answer
            assert lab.press(output.get_by_role("slider").first, "ArrowRight", output) > 0
        return time.perf_counter() - started


def start():
    """The Start button against Run All in the same notebook, and against running a plain `interact` figure."""
    with (
        tempfile.TemporaryDirectory() as folder,
        lab.chromium() as chromium,
        lab.jupyterlab(Path(folder), chromium, launcher=True) as notebook,
    ):
        write_plain_notebook(notebook.folder)
        print("from the click to the first answer of a slider, in a fresh kernel; medians of three")
        for path in CHOSEN:
            ways = (path.name, True), (path.name, False), ("plain.ipynb", False)
            ours, run_all, plain = np.median([[first_answer(notebook, *way) for way in ways] for _ in range(3)], axis=0)
            print(f"  {path.stem}: {ours:.1f} s, {ours / run_all:.2f} of Run All, {ours / plain:.2f} of plain interact")


def browser():
    """Each figure's first slider from rest, at three paces, with the plain figure timed in turn with it."""
    paces = 120, 500, 1200  # before, while and after the picture is sharpened
    with (
        tempfile.TemporaryDirectory() as folder,
        lab.chromium() as chromium,
        lab.jupyterlab(Path(folder), chromium) as notebook,
    ):
        write_plain_notebook(notebook.folder)
        print(f"key press to picture over plain interact: pauses of {paces} ms, and the slowest first step")
        ratios = []
        with notebook("plain.ipynb") as plain_page:
            interact = plain_page.locator(".widget-interact")
            for path in CHOSEN:
                with notebook(path.name) as page:
                    figures = page.locator(".kd-live", has=page.get_by_role("slider")).all()
                    # The second figure of 08 waits for its button.
                    for number, figure in enumerate(figures[:1] if path.name[:2] == "08" else figures, 1):
                        plain = np.median(presses(interact, interact.get_by_role("slider"), paces[0]))
                        used = paces[:1] if "08" < path.name < "11" else paces  # it would remember the same steps
                        handle = figure.get_by_role("slider").first
                        steps = np.array([presses(figure, handle, pause) for pause in used]) / plain
                        row = [*np.nanmedian(steps, axis=1), np.nanmax(steps[:, 0])]
                        ratios += [row] * (path.name < "06")
                        print(f"  {path.stem} figure {number}: {np.round(row, 2)} of {plain:.0f} ms")
        if ratios:
            print(f"  median in notebooks 00 to 05 (target 0.25): {np.median(ratios, 0).round(2)}")
            print(f"  slowest of them (target 0.5, and 1 for a first step): {np.max(ratios, 0).round(2)}")


def wear(number):
    """Move one notebook's sliders 100 times to warm up and 500 times more, always to new values."""
    figures, rng, sizes = list(filter(sliders, figures_of(NOTEBOOKS[number]).values())), np.random.default_rng(0), []
    for moves in (100, 500):
        for move in range(moves):
            figure = figures[move % len(figures)]
            name = next(iter(sliders(figure)))
            figure.set(**{name: move % 20 + 1 if name == "shot" else figure.values[name] * rng.uniform(0.97, 1.03)})
        gc.collect()
        sizes.append(memory("VmRSS"))
    for figure in figures:
        strain(figure)
    print(
        f"  {NOTEBOOKS[number].stem}: {sizes[0]:.0f} MB, then {sizes[1]:.0f} MB; peak at the extremes {memory():.0f} MB"
    )


def moves():
    print("memory before and after 500 slider moves", flush=True)
    for number in map(NOTEBOOKS.index, CHOSEN):
        subprocess.run([sys.executable, "-c", f"from tests.benchmark import wear; wear({number})"], check=True)


if __name__ == "__main__":
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, NumPy {np.__version__}")
    for part in (
        carpet,
        thermal,
        modulation,
        condensate,
        clouds,
        fits,
        ordinary,
        tune_out,
        limits,
        pictures,
        imports,
        scaling,
        start,
        browser,
        moves,
    ):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
