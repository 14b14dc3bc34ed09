"""Antimony, which its own library turns into SBML."""

from __future__ import annotations

import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

from symepi.errors import InputError, Place
from symepi.formats import limits
from symepi.formats.text import require_extra
from symepi.model import Model

SUFFIXES = (".ant", ".antimony")
_MODULE = re.compile(r"(?m)^[ \t]*model[ \t]+\*?\w+")
_LAW = re.compile(r"[^:@;]*;\s*[^\s>][^>]*")
_IMPORT = re.compile(r'\bimport\s*"')
_INVALID = 3
_SECONDS = 3 * limits.READING_SECONDS
#: It runs in a process of its own, since the library can neither be interrupted nor be kept from
#: overflowing its stack.
_CONVERTER = f"""
import sys, antimony
if antimony.loadAntimonyString(sys.stdin.read()) < 0:
    print(antimony.getLastError())
    sys.exit({_INVALID})
print(antimony.getSBMLString(antimony.getMainModuleName()) or "")
"""


def recognises(text: str) -> bool:
    """Whether the text has a module, or its first reaction has a rate after a semicolon."""
    lines = (line.partition("#")[0].partition(">")[2] for line in text.split("\n"))
    return bool(_MODULE.search(text) or _LAW.fullmatch(next(filter(None, lines), "")))


def read_antimony(text: str, source: str) -> Model:
    require_extra("antimony", "Antimony", "antimony")
    if found := _IMPORT.search(text):
        place = Place(source, text.count("\n", 0, found.start()) + 1)
        raise InputError("an import is not supported", "Paste that file into this one.", place)
    from symepi.formats.sbml import read_sbml

    model = read_sbml(_to_sbml(text, source), source, converted=True)
    return replace(model, name=Path(source).stem) if model.name == "__main" else model


def _to_sbml(text: str, source: str) -> str:
    command = [sys.executable, "-P", "-X", "utf8", "-c", _CONVERTER]
    try:
        run = subprocess.run(
            command, input=text + "\n", capture_output=True, encoding="utf-8", errors="replace",
            timeout=_SECONDS, check=False,
        )  # fmt: skip
    except subprocess.TimeoutExpired:
        cause = f"the Antimony library did not finish within the limit of {_SECONDS} s"
        raise InputError(cause, "Simplify the model.", Place(source)) from None
    if run.returncode == _INVALID:
        line = re.search(r"line (\d+)", run.stdout)
        detail = re.sub(r"^Error in model string, line \d+:", "", run.stdout).strip()[:400]
        place = Place(source, int(line[1]) if line else None)
        raise InputError(f"this is not valid Antimony: {detail}", "Correct it.", place)
    if run.returncode or not run.stdout.strip():
        cause = "the Antimony library could not convert it"
        raise InputError(cause, "Look for a formula that is very long or deep.", Place(source))
    return run.stdout
