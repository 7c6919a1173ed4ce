"""True survival from capture-recapture data, corrected for dispersal out of the plots.

The names in `__all__` are the public API. Each loads on first use, so importing is quick.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from .messages import InputError, TruesurvWarning

__version__ = "0.9.0"
__all__ = [
    "InputError",
    "Result",
    "TruesurvWarning",
    "check",
    "compare",
    "design",
    "doctor",
    "export_inp",
    "fit",
    "fit_kernel",
    "identifiability",
    "inspect",
    "kernel",
    "load",
    "plan",
    "qgis_install",
    "read",
    "residence",
    "run",
    "simulate",
    "study",
    "surface",
]

# Python started in a checkout finds this folder before any installed copy. There, spatial,
# models and stan lie beside it.
_ROOT = os.path.dirname(__path__[0])
if os.path.exists(os.path.join(_ROOT, "stan", "multistate.stan")):
    __path__.append(_ROOT)

if TYPE_CHECKING:
    from .commands.check import check
    from .commands.compare import compare
    from .commands.design import design
    from .commands.doctor import doctor
    from .commands.export_inp import export_inp
    from .commands.fit import fit
    from .commands.fit_kernel import fit_kernel
    from .commands.identifiability import identifiability
    from .commands.inspect import inspect
    from .commands.kernel import kernel
    from .commands.plan import plan
    from .commands.qgis_install import qgis_install
    from .commands.read import read
    from .commands.residence import residence
    from .commands.result import Result, load
    from .commands.run import run
    from .commands.simulate import simulate
    from .commands.study import study
    from .commands.surface import surface


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'truesurv' has no attribute '{name}'")
    module = ".commands.result" if name in ("Result", "load") else f".commands.{name}"
    return getattr(import_module(module, __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
