"""A limit on how much a fit may compute. It counts work and not time, so that every result repeats."""

import math

from ...checks import scalar
from ...messages import InputError
from ..experiment.parameters import Parameters
from ..experiment.shots import Shots
from ..experiment.solvers import dry_run

FIT_WORK = 4e8  # in the unit of `engine.limits`, where 1e8 is about a second
PRINT_WORK = 1e8  # for the thermal row of a printed fit, however large the scan
SHOTS_PER_BUDGET = 500  # a scan gets its budget again for every so many shots, so time grows only as its size
# A condensate's model is so much slower, and varies so much, that its budget is a number of runs, or this if more.
CONDENSATE_RUNS, CONDENSATE_WORK = 300, 2e9
SLOWEST_RUN = 4e7  # a fit then takes a minute or two
FIRST_DIP = 0.5  # N v_eff
AUTO_WORK = 3  # times the budget, for a model with all the usual flaws
SOUND_MULTIPLE = 15  # a model that explains the data is the answer, and worth a minute's wait


class OutOfWork(Exception):
    """A propagation was not started, because the budget could not pay for it."""


class WorkBudget:
    """Work that may still be done. What a share of a budget spends is taken from the whole as well."""

    def __init__(self, total: float = math.inf, whole: "WorkBudget | None" = None) -> None:
        self.total, self.spent, self._whole = total, 0.0, whole

    @property
    def fraction_spent(self) -> float:
        return self.spent / self.total

    def spend(self, work: float) -> None:
        if self.spent + work > self.total:
            raise OutOfWork
        if self._whole:
            self._whole.spend(work)
        self.spent += work

    def share(self, fraction: float, most: float = math.inf) -> "WorkBudget":
        """Set aside a fraction of what is left for one task, so that a runaway task cannot starve the next."""
        return WorkBudget(min(fraction * (self.total - self.spent), most), self)


def fit_work(shots: Shots, effort: float, at: Parameters) -> float:
    """Return the work allowed for fitting a scan, unless a model turns out to explain it."""
    effort = scalar("effort", effort, 0.01, 1e6, hint="It multiplies the usual limit of work")
    if at.atoms:
        return effort * max(CONDENSATE_WORK, CONDENSATE_RUNS * _one_run(shots, at))
    return effort * FIT_WORK * (1 + shots.distinct / SHOTS_PER_BUDGET)


def refuse_if_too_slow(shots: Shots, effort: float, at: Parameters) -> None:
    if at.atoms and (work := _one_run(shots, at)) > max(effort, 1) * SLOWEST_RUN:
        needed = math.ceil(work / SLOWEST_RUN)
        raise InputError("condensate_fit_too_slow", most=SLOWEST_RUN, work=work, seconds=work / 1e8, effort=needed)


def _one_run(shots: Shots, at: Parameters) -> float:
    """Return the work of a condensate's quick model, at a depth that takes the longest shot to its first dip."""
    tally = WorkBudget()
    shots.fractions(at._replace(wavelength=0.0), FIRST_DIP / shots.exposure.max(), dry_run, tally.spend)
    return tally.spent
