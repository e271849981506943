"""Modules under the names that the releases' pickles know them by."""

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "_units": "common.units",
    "_warnings": "common.warnings",
    "estimation.system_em": "estimation.em.systems",
    "results.indices": "results.joint.indices",
    "rhythms.montage.result": "rhythms.result",
    "rhythms.over_time": "rhythms.windows.over_time",
    "rhythms.spectrum": "rhythms.results.released",
    "statespace.assembled": "statespace.smoothing.assembled",
    "statespace.live": "statespace.special.live",
    "statespace.passes": "statespace.smoothing.passes",
    "statespace.plain": "statespace.smoothing.plain",
    "statespace.results": "statespace.smoothing.results",
    "statespace.square_root": "statespace.smoothing.square_root",
    "statespace.switching": "statespace.special.switching",
    "statespace.wide_start": "statespace.smoothing.wide_start",
}


class Redirection:
    """A finder and loader, which Python asks only once every other has failed."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        is_ours = name.startswith("oscss.") and name.removeprefix("oscss.") in MOVED
        return ModuleSpec(name, self) if is_ours else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        name = MOVED[module.__name__.removeprefix("oscss.")]
        sys.modules[module.__name__] = importlib.import_module(f"oscss.{name}")


def redirect() -> None:
    sys.meta_path.append(Redirection())
