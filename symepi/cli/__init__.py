"""The command line: parse, call, print."""

from __future__ import annotations

import atexit
import gc
import io
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from symepi import __version__
from symepi._support import module_names, modules
from symepi.cli.common import examples, warn
from symepi.errors import SymepiError
from symepi.files.inputs import announcing

_COMMANDS = "symepi.cli.commands"


def _show_version(asked: bool) -> None:
    if asked:
        print(f"symepi {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
    ] = False,
) -> None:
    """Derive, compile and cross-check the mathematics of an epidemic model from its reactions.

    Exit status: 0 success, 1 a claim or cross-check failed, 2 bad input.
    """


def build(only: str = "") -> typer.Typer:
    """With every command; or, if `only` names one, with that alone, which is quicker."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
        epilog=examples(
            "symepi derive sirs",
            'symepi derive "S + I -> 2 I : b; I -> R : c" --only R0',
            "symepi report model.toml -o out",
        ),
    )
    app.callback()(_options)
    is_command = only in module_names(_COMMANDS)
    for module in [import_module(f"{_COMMANDS}.{only}")] if is_command else modules(_COMMANDS):
        name = module.__name__.rpartition(".")[2]
        app.command(name, epilog=examples(*module.EXAMPLES))(module.command)
    return app


def _protect(arguments: list[str]) -> list[str]:
    """Reactions that open with a birth, "-> S : b", would be taken for an option."""
    return [" " + a if a.startswith(("->", "-->")) else a for a in arguments]


def _tune_process() -> None:
    """Algebra makes many small objects that live long, and collecting garbage finds few dead."""
    gc.set_threshold(400_000)  # the imports make fewer, so that a short command collects none
    gc.callbacks.append(lambda *_: gc.set_threshold(50_000))
    atexit.register(gc.freeze)
    os.environ.setdefault("SYMPY_CACHE_SIZE", "10000")


def _leave_ascii() -> None:
    """Start again in UTF-8 mode: in ASCII, no accented argument or file name can be read."""
    is_program = sys.argv[0] not in ("", "-")
    if is_program and sys.getfilesystemencoding() == "ascii" and "utf8" not in sys._xoptions:
        os.environ["PYTHONUTF8"] = "1"
        os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:  # the process is ours
        _leave_ascii()
        _tune_process()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    given = _protect(sys.argv[1:] if arguments is None else arguments)
    try:
        with announcing(warn):
            build(*given[:1])(given, prog_name="symepi")
    except SymepiError as error:
        warn(str(error))
        sys.exit(2)
    except MemoryError:
        warn(
            "there is not enough memory for this.\nAsk for fewer runs or points, or for --summary."
        )
        sys.exit(2)
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
