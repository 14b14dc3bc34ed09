"""The parts of a document that need values: the cross-checks and the figures."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator

import sympy as sp

from symepi._support import modules
from symepi.errors import InputError, NotDerivable
from symepi.reporting.document import Block, Heading, Paragraph, Table
from symepi.reporting.narrative import sentence
from symepi.verification.cross_check import CrossCheck
from symepi.verification.rows import RESOLUTION, SIGMAS, Row, Skipped
from symepi.verification.trial import Trial

_HEADER = ("Quantity", "Theory", "Simulation", "Std. error", "Bias bound", "Verdict")


def tally(checked: CrossCheck) -> str:
    counts = Counter(row.verdict for row in checked.rows)
    failed = ", ".join(row.name for row in checked.rows if row.verdict == "fail")
    return (
        f"Cross-checks against simulation: {counts['pass']} passed, {counts['fail']} failed, "
        f"{counts['inconclusive']} inconclusive."
        + f" Failed: {failed}." * bool(failed)
        + " More simulation, as with --effort 10, settles more." * bool(counts["inconclusive"])
    )


def _cells(row: Row) -> tuple[tuple[str | sp.Basic], ...]:
    def number(value: float, digits: int) -> tuple[sp.Basic]:
        return (sp.Float(f"{value:.{digits}g}") if value else sp.S.Zero,)

    verdict = "FAIL" if row.verdict == "fail" else row.verdict
    numbers = (row.prediction, 5), (row.estimate, 5), (row.error, 2), (row.allowance, 2)
    return (row.name,), *(number(*pair) for pair in numbers), (verdict,)


def comparison_blocks(checked: CrossCheck, seed: int) -> Iterator[Block]:
    yield Heading("Theory against simulation")
    yield Paragraph((
        f"The simulations are exact, with seed {seed}. A row fails if theory and simulation differ "
        f"by more than {SIGMAS:g} standard errors plus the bound on the bias. It passes only if a "
        f"formula that is {RESOLUTION:.0%} off would have failed, and is otherwise inconclusive.",
    ))  # fmt: skip
    for method, rows in itertools.groupby(checked.rows, key=lambda row: row.method):
        yield Paragraph((method,))
        yield Table(_HEADER, tuple(map(_cells, rows)), wide=(0,))
    for title, reason in checked.skipped:
        yield Paragraph((f"Not checked: {title}. {sentence(reason)}",))


def figure_blocks(trial: Trial) -> Iterator[Block]:
    yield Heading("Figures")
    found, absent = modules("symepi.reporting.figures"), []
    blocks: list[Block] = []
    for done, module in enumerate(found):
        trial.progress("Computing figures", done, len(found))
        try:
            trial.gather(module.figures, blocks)
        except (NotDerivable, Skipped, InputError) as reason:
            if getattr(module, "TITLE", None):
                cause = reason.cause if isinstance(reason, InputError) else str(reason)
                absent.append(Paragraph((f"There is no {module.TITLE}. {sentence(cause)}",)))
    trial.progress("Computing figures", len(found), len(found))
    yield from (*blocks, *absent)
