"""The passes over the pictures of a series: a search in a few of them, and a count in all."""

from dataclasses import dataclass

import numpy as np

from ....checks import Floats
from ....messages import InputError
from ....output.progress import Progress
from ..reading.frame_reader import FrameReader, Window
from ..reading.series import Picture, Series
from .cloud_search import CloudSearch, search_for_clouds
from .grid import Grid
from .pixels import mended
from .regions import RegionCounter, Sums

SURVEYED = 20  # shots, spread from the least exposed to the most
PROBES = 20  # from which those of each shot are rebuilt
SEARCH_SHARE = 0.2  # of the progress


@dataclass
class Passes:
    """Reads the pictures of a `series` through a `reader`, mends them, and makes a `report` of its progress."""

    series: Series
    reader: FrameReader
    report: Progress
    has_dark_patches: bool = False

    def search(self, exposure: Floats, is_located: bool) -> CloudSearch:
        """Find the clouds in shots of every `exposure`. Dark ones are refused, unless the row `is_located` by hand."""
        spread = np.linspace(0, len(self.series) - 1, SURVEYED).round().astype(int)
        shots = np.unique(np.argsort(exposure, kind="stable")[spread]).tolist()

        def look(shot: int, window: Window) -> np.ndarray:
            self.report(SEARCH_SHARE * shots.index(shot) / len(shots), "finding the orders")
            return self._picture(shot, window).density

        search = search_for_clouds(look, shots, self.series.shape[1:])
        if not search.is_dark:
            return search
        # A dark patch is a fault of the probe if the clouds that remain without it are bright.
        self.has_dark_patches = True
        search = search_for_clouds(look, shots, self.series.shape[1:])
        if is_located or (search.clouds.shot.size and not search.is_dark and self.series.has_probes):
            return search
        half = self.series.shape[1] // 2
        halves = f"atoms=0:{half} probe={half}:{2 * half}"
        raise InputError("dark_clouds") if self.series.has_probes else InputError("no_probe_frame", halves=halves)

    def count(self, grid: Grid, other_box: Floats, follow: bool, remove_fringes: bool) -> Sums:
        """Sum the boxes of a `grid`, and an `other_box`. `follow` and `remove_fringes` are as for `count_orders`."""
        shots = range(len(self.series))
        lights = (self.series.picture(shot, self.reader, grid.window).light for shot in shots[:PROBES])
        counter, sums = RegionCounter(grid, other_box, follow, lights if remove_fringes else ()), []
        for shot in shots:
            self.report(SEARCH_SHARE + (1 - SEARCH_SHARE) * shot / len(shots), "counting")
            sums.append(counter.count(self._picture(shot, grid.window)))
        return Sums(*map(np.array, zip(*sums, strict=True)))

    def _picture(self, shot: int, window: Window) -> Picture:
        picture = self.series.picture(shot, self.reader, window)
        return picture._replace(density=mended(picture.density, self.has_dark_patches))
