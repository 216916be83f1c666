"""The cost against depth, for a plot. It uses the quick model, and has a limit of work as a fit does."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...checks import Floats
from ...display.progress import Progress
from ..experiment.parameters import Parameters
from ..experiment.solvers import quick
from .least_squares import Problem
from .work import OutOfWork, WorkBudget, fit_work

REACH = 2.5  # times the fitted depth
POINTS, CONDENSATE_POINTS = 80, 32  # even steps up to there
DIP = 1 + np.outer([-1, 1], np.geomspace(0.003, 0.06, 5)).ravel()  # times the depth; the dip can be very narrow
BATCH = 8  # depths at a time
EFFORT = 1 / 2


def cost_curve(
    problem: Problem, best: Parameters, scale: float, rivals: list[float], progress: Progress
) -> tuple[Floats, Floats]:
    """Return rising depths and their costs. The minima come first, and the deepest of the rest may be left out."""
    costs = {best.depth: float(problem.cost(best))}
    rough = replace(problem, solver=quick, budget=WorkBudget(fit_work(problem.shots, EFFORT, best)))
    even = np.linspace(0, REACH * scale, CONDENSATE_POINTS if best.atoms else POINTS)
    batches = [best.depth * DIP, *np.reshape(rivals, (-1, 1)), *np.split(even, even.size // BATCH)]
    with suppress(OutOfWork):
        for number, depths in enumerate(batches):
            progress(number / len(batches), "drawing the cost")
            costs = dict(zip(depths, rough.cost(best, depths), strict=True)) | costs
    depths, values = np.transpose(sorted(costs.items()))
    return depths, values
