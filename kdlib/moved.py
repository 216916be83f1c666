"""Import paths of earlier releases, which users' notebooks and programs still hold."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

# Each old path within kdlib, and where its contents are now. A folder's entry covers the files that have none.
MOVED = {
    # 0.1.0
    "aliases": "lab.planning.aliases",
    "cloud": "engine.cloud",
    "comparison": "lab.fitting.comparison",
    "controls": "display.controls",
    "convergence": "engine.convergence engine.resolution engine.limits",
    "diagnosis": "lab.fitting.warnings",
    "files": "lab.scans.shape.layout lab.scans.meanings.proposal lab.scans.read",
    "fit": "lab.fitting.fit lab.experiment.parameter_table",
    "headers": "lab.scans.headers",
    "launch": "cli",
    "live": "display.live",
    "noise": "lab.fitting.noise",
    "plan": "lab.planning.plan lab.planning.design lab.planning.schemes",
    "plot": "display.plot",
    "problem": "lab.fitting.least_squares",
    "progress": "display.progress",
    "result": "lab.fitting.result lab.fitting.report",
    "rows": "lab.scans.limits lab.scans.formats.rows lab.scans.formats.decode",
    "scan": "lab.scans.scan lab.scans.saved lab.scans.cells lab.scans.limits lab.scans.build messages",
    "scrutiny": "lab.fitting.data_warnings",
    "search": "lab.fitting.search lab.fitting.grid_search",
    "shots": "lab.experiment.shots lab.experiment.parameters",
    "tables": "display.tables",
    "train": "engine.train engine.periods engine.plane_waves",
    "uncertainty": "lab.fitting.uncertainty",
    # 0.2.0
    **{name: f"lab.{name}" for name in ("experiment", "fitting", "planning", "scans")},
    **{f"display.{name}": f"lab.forms.{name}" for name in ("cloud_form", "column_menus", "form", "scan_form")},
    **{f"display.{name}": f"lab.forms.{name}" for name in ("settings_boxes", "upload", "wording")},
    **{f"display.{name}_plot": f"lab.plots.{name}" for name in ("fit", "shot", "tune_out")},
    **{f"display.controls.{name}": f"lab.forms.upload:{name}" for name in ("FilePicker", "Upload")},
    "scans.images": "lab.images",
    **dict.fromkeys(["scans.formats.arrays", "scans.images.reading.array_files"], "lab.files.arrays"),
    "scans.formats.matlab": "lab.files.matlab",
    "fitting.knowledge": "lab.fitting.priors",
    "fitting.answers": "lab.fitting.measurand",
    "fitting.advice": "lab.fitting.missing_parameters",
    "fitting.screen": "lab.fitting.grid_search",
    "fitting.shared_result": "lab.fitting.base_result",
    "fitting.model_limits": "lab.fitting.assumptions",
    "planning.handover": "lab.planning.planned_scan",
    "planning.ladders": "lab.planning.schemes",
    "scans.images.reading.shelf": "lab.images.reading.frame_reader",
    "scans.images.counting.boxes": "lab.images.counting.regions",
    "scans.images.counting.survey": "lab.images.counting.cloud_search",
    "scans.images.counting.placing": "lab.images.counting.region_size",
    "scans.log": "lab.files.log",
}


def _new_paths(module: str) -> list[str]:
    """Return none for a path that has not moved."""
    parts = module.split(".")
    for end in range(len(parts), 1, -1) if parts[0] == __package__ else ():
        if moved := MOVED.get(".".join(parts[1:end])):
            return [".".join([parts[0], new, *parts[end:]]) for new in moved.split()]
    return []


def moved_name(module: str, name: str) -> Any:
    """Return what `name` in `module` used to be, or raise AttributeError. It serves a module's `__getattr__`.

    Parameters
    ----------
    module, name : str
        The module's full name, and the attribute that it lacks.
    """
    path = f"{module}.{name}"
    new_module, _, new_name = "".join(_new_paths(path)).partition(":")
    if new_name:
        return getattr(import_module(new_module), new_name)
    if new_module and find_spec(path):
        return import_module(path)
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


class MovedModules(MetaPathFinder, Loader):
    """Answers the import of an old path. It goes first on `sys.meta_path`, as an upgrade may leave empty folders."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        new = _new_paths(name)
        found = find_spec(new[0]) if new and ":" not in new[0] else None
        return found and ModuleSpec(name, self, is_package=found.submodule_search_locations is not None)

    def exec_module(self, module: ModuleType) -> None:
        homes = list(map(import_module, _new_paths(module.__name__)))
        if hasattr(module, "__path__"):  # its files are attached to it as they are imported, so it must be its own
            vars(module)["__getattr__"] = lambda name: moved_name(module.__name__, name)
        elif len(homes) == 1:  # the very same module, so that setting a constant through the old path still acts
            sys.modules[module.__name__] = homes[0]
            return
        for home in homes:
            vars(module).update({name: value for name, value in vars(home).items() if not name.startswith("_")})
