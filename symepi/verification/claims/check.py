"""Files and folders in, verdicts out."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from symepi._support import Progress, no_progress
from symepi.derivation.derivation import DEFAULT_BUDGET
from symepi.errors import InputError, Place
from symepi.formats.text import read_text
from symepi.verification.claims.claim import Claim, Ledger
from symepi.verification.claims.finding.claims_file import holds_claims, read_claims_file
from symepi.verification.claims.finding.manuscript import holds_ties, read_manuscript
from symepi.verification.claims.judge import Judge
from symepi.verification.claims.result import Results

PathLike = str | os.PathLike[str]

_LARGEST = 25 * 2**20
_NOT_SEARCHED = ("node_modules", "site-packages", "__pycache__")


def check(
    path: PathLike | Iterable[PathLike],
    *,
    budget: float = DEFAULT_BUDGET,
    progress: Progress = no_progress,
) -> Results:
    """Judge the claims in `.toml` and `.tex` files, and in the folders that hold them.

    The result is a tuple with a record for each claim, and is true only if all of them passed.
    `budget` is the processor seconds allowed for one step of algebra.
    """
    paths = [path] if isinstance(path, (str, os.PathLike)) else list(path)
    claims = [claim for ledger in read_ledgers(map(Path, paths)) for claim in ledger.claims]
    return judge_all(claims, budget, progress)


def judge_all(claims: Iterable[Claim], budget: float, progress: Progress = no_progress) -> Results:
    judge, claims, results = Judge(budget), list(claims), []
    for done, claim in enumerate(claims):
        progress("Checking", done, len(claims))
        results.append(judge(claim))
    progress("Checking", len(claims), len(claims))
    return Results(results)


def read_ledger(path: Path) -> Ledger:
    return read_manuscript(path) if path.suffix.lower() == ".tex" else read_claims_file(path)


def has_claims(path: Path) -> bool:
    """Whether a file looks as if it holds claims. It is not parsed."""
    looks = {".toml": holds_claims, ".tex": holds_ties}.get(path.suffix.lower())
    if looks is None or not path.is_file():
        return False
    try:
        return looks(read_text(path, _LARGEST))
    except InputError:  # another encoding is an error only in a file with claims
        if not os.access(path, os.R_OK) or path.stat().st_size > _LARGEST:
            raise
        return looks(path.read_bytes().decode("latin-1"))


def read_ledgers(paths: Iterable[Path]) -> list[Ledger]:
    """Every file once. It is an error if no claim is found at all."""
    paths = list(paths)
    files = {file.resolve(): file for path in paths for file in _files(path)}
    ledgers, errors = {}, {}
    for key, file in files.items():
        try:
            ledgers[key] = read_ledger(file)
        except InputError as error:  # a chapter may make sense only as part of its manuscript
            errors[key] = error
    included = {Path(name) for ledger in ledgers.values() for name in ledger.included}
    for key in (key for key in errors if key not in included):
        raise errors[key]
    found = [ledger for key, ledger in ledgers.items() if key not in included]
    if not any(ledger.claims for ledger in found):
        fix = "Claims are [[claim]] tables in a .toml file, or % symepi: comments in a .tex file."
        raise InputError("there is no claim to check", fix, Place(", ".join(map(str, paths))))
    return found


def _files(path: Path) -> Iterator[Path]:
    if not os.path.isdir(path):
        yield path
        return
    for folder, folders, names in os.walk(path):
        folders[:] = sorted(f for f in folders if f[0] != "." and f not in _NOT_SEARCHED)
        yield from filter(has_claims, (Path(folder, name) for name in sorted(names)))
