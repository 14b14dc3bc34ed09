"""Where each parameter stands in `p`, found without a symbol for each contact."""

from __future__ import annotations

import bisect
import functools
from collections.abc import Mapping

import numpy as np
import sympy as sp

from symepi.codegen.start import Array
from symepi.model import Model
from symepi.model.groups import CONTACT, Contacts, plain

_NO_CONTACTS = Contacts((), np.zeros((0, 0)))


class Order:
    """That of `Model.rate_parameters`."""

    def __init__(self, own: tuple[sp.Symbol, ...], contacts: Contacts) -> None:
        apart = [p.name for p in own if not contacts.find(p.name)]
        self._contacts, names = contacts, [*apart, *contacts.names]
        order = sorted(range(len(names)), key=names.__getitem__)
        self.names = [names[k] for k in order]
        #: Of the parameters that the sketch has; and of the contacts, row by row.
        self.place = {p: bisect.bisect_left(self.names, p.name) for p in own}
        self.contact_places = np.argsort(order)[len(apart) :]

    def numbers(self, values: Mapping[sp.Symbol, sp.Expr]) -> Array:
        """NaN where there is no value."""
        found, given = np.empty(len(self.names)), plain(values)
        found[list(self.place.values())] = [float(given.get(p, np.nan)) for p in self.place]
        if self._contacts.count:
            found[self.contact_places] = self._contacts.at(values)[self._contacts.numbers != 0]
        return found

    def without_value(self, numbers: Array) -> list[str]:
        return [self.names[k] for k in np.flatnonzero(np.isnan(numbers))]


_orders = functools.lru_cache(maxsize=8)(Order)


def order_of(model: Model) -> Order:
    own = tuple(p for p in model.sketch.rate_parameters if p != CONTACT)
    return _orders(own, _NO_CONTACTS if model.blocks is None else model.blocks.contacts)
