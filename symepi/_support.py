"""Small tools that every layer needs: progress, plug-in folders, a frozen mapping."""

from __future__ import annotations

import importlib
import numbers
import pkgutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from types import ModuleType
from typing import Any, TypeVar

from symepi.errors import InputError

K = TypeVar("K")
V = TypeVar("V")

#: Called with (what is being done, units done, units in all) during long work.
Progress = Callable[[str, int, int], None]


def no_progress(task: str, done: int, total: int) -> None:
    """The `Progress` that shows nothing."""


class Frozen(Mapping[K, V]):
    """A mapping that cannot change. Unlike `MappingProxyType`, it can be pickled."""

    def __init__(self, items: Mapping[K, V] | Iterable[tuple[K, V]] = ()) -> None:
        self._items: dict[K, V] = dict(items)

    def __getitem__(self, key: K) -> V:
        return self._items[key]

    def __iter__(self) -> Iterator[K]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)


def module_names(package: str) -> list[str]:
    """The modules of a package whose names do not start with an underscore, sorted."""
    found = pkgutil.iter_modules(importlib.import_module(package).__path__)
    return sorted(module.name for module in found if not module.name.startswith("_"))


def modules(package: str) -> list[ModuleType]:
    """Import `module_names(package)`, ordered by each module's `ORDER` where it has one."""
    loaded = [importlib.import_module(f"{package}.{name}") for name in module_names(package)]
    return sorted(loaded, key=lambda module: getattr(module, "ORDER", 0))


def whole(name: str, value: Any, low: int, high: int) -> int:
    is_number = isinstance(value, (float, numbers.Integral))
    if not (is_number and low <= value <= high) or value % 1:
        raise InputError(f"{name} is {value}", f"Give a whole number from {low} up to {high}.")
    return int(value)
