"""Warnings about the data themselves: failed shots, and errors that cannot be taken at their word."""

import numpy as np
from scipy import stats

from .least_squares import FALSE_ALARM, Minimum
from .uncertainty import Uncertainty

FEW_SHOTS = 8


def outlying_shot(doubt: Uncertainty, others: list[Minimum], unit: str) -> list[str]:
    """Name a shot that holds most of the misfit, at the best depth or at one that it has pushed aside."""
    problem, shape = doubt.problem, doubt.residuals.shape
    misfits = [(np.sum(each.residuals.reshape(shape) ** 2, axis=1), each) for each in (doubt.best, *others)]
    by_shot, minimum = min(misfits, key=lambda pair: pair[0].sum() - pair[0].max())
    worst, rest = by_shot.max(), by_shot.sum() - by_shot.max()
    if shape[0] < FEW_SHOTS or worst < max(rest, 1e-8 if doubt.unstated else 25):
        return []
    if worst < rest / problem.scatter_dof * stats.f.isf(FALSE_ALARM / shape[0], 1, problem.scatter_dof):
        return []
    return [
        f"The shot with {problem.shots.describe(int(by_shot.argmax()))} is an outlier: it holds "
        f"{worst / by_shot.sum():.0%} of the misfit at {minimum.at.depth:.4g} {unit}. If it failed, delete it."
    ]


def thin_evidence(doubt: Uncertainty) -> list[str]:
    """Return the reasons why a fit that looks sound may still not be."""
    signals, shots, said = doubt.problem.signals, doubt.problem.shots, []
    if doubt.unstated and shots.pulses.size < FEW_SHOTS:
        said.append(
            f"With no stated errors, {shots.pulses.size} shots are too few to show the noise. The error is rough, "
            "and a wrong depth can fit by chance. Add shots or error columns, or narrow depth_range."
        )
    share = (doubt.model * signals.seen).sum(axis=1)
    if signals.normalised and share.min() < 0.01:
        said.append(
            f"The observed orders hold under 1% of the atoms in the shot with {shots.describe(int(share.argmin()))}. "
            "Their ratios then change so sharply with depth that the search can miss. Count the fuller orders too."
        )
    return said + (_overweight_shot(doubt) + _errors_from_few_atoms(doubt) if signals.weighting == "errors" else [])


def _overweight_shot(doubt: Uncertainty) -> list[str]:
    """The fit passes through a value whose error is far too small, so its residual cannot betray it."""
    signals, shots = doubt.problem.signals, doubt.problem.shots
    relative = np.ma.masked_invalid(signals.sigma / signals.totals(signals.values))
    smallness = (relative / np.ma.median(relative, axis=0)).filled(1)
    information = doubt.best.jacobian[:, 0].reshape(smallness.shape) ** 2
    excess = information * (1 - np.minimum(3 * smallness, 1) ** 2)  # owed to errors under a third of the usual
    if excess.sum() <= information.sum() / 2:
        return []
    shot, column = np.unravel_index(excess.argmax(), excess.shape)
    return [
        f"The depth rests on a few unusually small errors, most of all {signals.sigma[shot, column]:.3g} in the shot "
        f"with {shots.describe(int(shot))}. If they are too small, as the spread of a few repeats can be by chance, "
        "so is the depth's error. Correct them, or give every repeat as a shot and delete the error columns."
    ]


def _errors_from_few_atoms(doubt: Uncertainty) -> list[str]:
    """Errors that go as the root of their own values favour low ones, by one atom in each."""
    signals = doubt.problem.signals
    faint = signals.fractions() < 0.1
    filled = faint & (signals.values > 0)
    values, one_atom = signals.values[filled], signals.sigma[filled] ** 2 / signals.values[filled]
    if values.size < FEW_SHOTS or values.max() < 3 * values.min() or one_atom.max() > 1.5 * one_atom.min():
        return []
    bias = doubt.depth_shift(np.where(faint, -np.median(one_atom), 0))
    if abs(bias) < doubt.errors["depth"] / 2:
        return []
    return [
        f"The errors go as the square root of values that hold few atoms, which biases the depth by about {bias:+.2g}. "
        "Give the counts of each shot with no error columns, and the noise is taken from the model instead."
    ]
