"""symepi does the mathematics of an epidemic model, from its reactions.

The names in `__all__` are the public interface. The subpackages are private, and may change.
"""

import importlib
from typing import Any

from symepi.errors import InputError, NotDerivable, SymepiError

__version__ = "0.1.0"

# Imported on first use, so that deriving never waits for numba or matplotlib.
_HOMES = {
    "Model": "model",
    "Quantity": "derivation.quantity",
    "check": "verification.claims.check",
    "compile": "codegen.compiled.kernels",
    "critical": "simulation.lattice.criticality.critical",
    "derive": "door.derive",
    "distribution": "simulation.markov.distribution",
    "export": "codegen.export",
    "load": "formats.load",
    "report": "reporting.report",
    "simulate": "simulation.simulate",
    "sweep": "reporting.sweep",
}

__all__ = ["InputError", "NotDerivable", "SymepiError", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'symepi' has no attribute {name!r}")
    return getattr(importlib.import_module(f"symepi.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
