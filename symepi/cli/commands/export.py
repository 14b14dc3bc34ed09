from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated

import typer

from symepi.cli import common

ORDER = 60
EXAMPLES = (
    "symepi export sir --to c -o sir.c",
    "symepi export model.toml --to sbml -o model.xml",
    "symepi export seir --to r --set b=3 --set c=1 --set k=2",
)


def command(
    model: common.ModelArgument,
    to: Annotated[
        str,
        typer.Option(
            metavar="TARGET", help="python, jax, c, r, sbml, julia or stan.", show_default=False
        ),
    ],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write it here.")
    ] = None,
    values: common.SetOption = None,
    initial: common.InitialOption = None,
    ignore_events: Annotated[
        bool, typer.Option("--ignore-events", help="Export the flow between the model's events.")
    ] = False,
    force: common.ForceOption = False,
    system: common.SystemOption = None,
) -> None:
    """Write a model as code for another solver, or as SBML."""
    from symepi.codegen.order import order_of
    from symepi.door.export import export

    loaded = common.load_model(model, values, initial=initial, system=system)
    text = export(loaded, to, output, ignore_events=ignore_events, force=force)
    for warning in loaded.warnings:
        common.warn(f"Warning: {warning}")
    if missing := order_of(loaded).without_value(order_of(loaded).numbers(loaded.values)):
        common.warn(f"The export has no value for {', '.join(missing[:20])}.")
    if output is None:
        sys.stdout.write(text)
