"""The kind of table that the commands write for a model."""

from __future__ import annotations

from collections.abc import Collection

from symepi.files.kinds import Kind
from symepi.files.tables import Names, table
from symepi.model import TIME, Model
from symepi.simulation.outputs import column_names


def table_of(model: Model, swept: Collection[str] = ()) -> Kind:
    def is_parameter(name: str) -> bool:
        return name in (TIME.name, *swept) or model.parameter_names.find(name) is not None

    def is_quantity(name: str) -> bool:
        from symepi.derivation.registry import family_of  # a simulation starts sooner without it

        return family_of(name) is not None

    return table(Names(column_names(model), is_parameter, is_quantity))
