"""Import paths of earlier releases, which users' notebooks and programs still hold."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

# Each old module of kdlib, and the modules that now hold its contents.
MOVED = {
    "aliases": ["planning.aliases"],
    "cloud": ["engine.cloud"],
    "comparison": ["fitting.comparison"],
    "controls": ["display.controls"],
    "convergence": ["engine.convergence", "engine.resolution", "engine.limits"],
    "diagnosis": ["fitting.warnings"],
    "files": ["scans.shape.layout", "scans.meanings.proposal", "scans.read"],
    "fit": ["fitting.fit"],
    "headers": ["scans.headers"],
    "launch": ["cli"],
    "live": ["display.live"],
    "noise": ["fitting.noise"],
    "plan": ["planning.plan", "planning.ladders"],
    "plot": ["display.plot"],
    "problem": ["fitting.least_squares"],
    "progress": ["display.progress"],
    "result": ["fitting.result", "fitting.report"],
    "rows": ["scans.limits", "scans.formats.rows", "scans.formats.decode"],
    "scan": ["scans.scan", "scans.cells", "scans.limits", "scans.build"],
    "scrutiny": ["fitting.data_warnings"],
    "search": ["fitting.search", "fitting.screen"],
    "shots": ["experiment.shots", "experiment.parameters"],
    "tables": ["display.tables"],
    "train": ["engine.train", "engine.periods", "engine.plane_waves"],
    "uncertainty": ["fitting.uncertainty"],
}


class MovedModules(MetaPathFinder, Loader):
    """Answers the import of an old path. It belongs on `sys.meta_path`."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        return ModuleSpec(name, self) if package == __package__ and old in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        homes = [import_module(f".{new}", __package__) for new in MOVED[module.__name__.partition(".")[2]]]
        if len(homes) == 1:  # the very same module, so that setting a constant through the old path still acts
            sys.modules[module.__name__] = homes[0]
            return
        for home in homes:
            vars(module).update({name: value for name, value in vars(home).items() if not name.startswith("_")})
