"""Which formula of a manuscript a `% symepi:` comment is about."""

from __future__ import annotations

import itertools
import re

from symepi.errors import InputError
from symepi.formats.latex.document import blanked, inline_formulas
from symepi.formats.latex.tokens import Source

COMMENT = r"(?<!\\)%+[ \t]*(?i:symepi)[ \t]*(?P<key>\w*)[ \t]*:(?P<value>[^\n]*)"
_TIE = re.compile(COMMENT.replace(r"(?P<key>\w*)", ""))
_RELATIONS = (r"[=≈]|\\(approx|sim|equiv|coloneqq)", r"[<>]|\\[lg]eq?\b")
_CLOSING = re.compile(r"(\\end\s*\{[^{}]*\}|\\\]|\$\$|\\[A-Za-z]+)$")
_EDGE = re.compile(r"\\(begin|end)\s*\{[^{}]*\}")
_CLAUSE = re.compile(r"(?:[\s,]|\\noindent|\\end\{subequations\})*(where|with|in which)\b")
_BREAK = re.compile(r"\n[ \t]*\n")


def formula_after(
    comment: re.Match[str], source: Source, code: str, displays: re.Pattern[str]
) -> tuple[int, str]:
    """Where it starts, and its text. Inside a display, it is the rows up to the next tie."""
    offset, place = comment.end(), source.at(comment.start()).at(None)
    if re.search(_RELATIONS[0], code[code.rfind("\n", 0, offset) + 1 : offset]):
        fix = "Put it on a line of its own, above the equation that it is about."
        raise InputError("this comment stands behind an equation", fix, place)
    following = _TIE.search(source.text, offset)
    limit = following.start() if following else len(code)
    body = max(code.find(r"\begin{document}", 0, offset), 0)  # the preamble only defines displays
    display = next((d for d in displays.finditer(code, body) if d.end() > offset), None)
    if display and display.start() < offset:
        end = display.start() + len(_CLOSING.sub("", display[0]))
        rows = _balanced(code[offset : min(end, limit)])
        return offset + len(rows) - len(rows.lstrip()), rows.strip()
    gap = _BREAK.search(source.text, len(code) - len(code[offset:].lstrip()))
    paragraph = min(limit, gap.start() if gap else limit)
    if not display or display.start() >= paragraph:
        for relation, found in itertools.product(
            _RELATIONS, inline_formulas(code, offset, paragraph)
        ):
            if re.search(relation, found[1]):
                return found.start(), found[0]
    _refuse_unknown_display(source, code, offset, min(limit, display.start() if display else limit))
    if not display or display.start() >= limit:
        fix = (
            "Put it right above an equation. For one with several statements, list the quantities."
        )
        raise InputError("no equation follows this comment", fix, place)
    return display.start(), display[0]


def _balanced(rows: str) -> str:
    """Without the ends of environments that began above these rows."""
    depth, spare = 0, []
    for edge in _EDGE.finditer(rows):
        spare += [edge.span()] * (edge[1] == "end" and not depth)
        depth = max(depth + (1 if edge[1] == "begin" else -1), 0)
    return blanked(rows, spare)


def _refuse_unknown_display(source: Source, code: str, start: int, end: int) -> None:
    """To pass over it would tie the comment to a later equation."""
    prose = blanked(code[:end], (found.span() for found in inline_formulas(code, start, end)))
    prose = blanked(prose, (found.span() for found in re.finditer(r"\[[^]\n]*\]", prose)))
    pattern = re.compile(r"\\begin\s*\{([^{}]*)\}(?:(?!\\end\s*\{\1\}).)*=", re.S)
    if found := pattern.search(prose, start):
        fix = "Use equation, align or their like."
        raise InputError(f"{found[1]} is no display that is read", fix, source.at(found.start()))


def clause_after(end: int, code: str, displays: re.Pattern[str]) -> list[re.Match[str]]:
    """The formulas of the "where" clause that follows, up to the end of its sentence."""
    clause, found = _CLAUSE.match(code, end), list[re.Match[str]]()
    if clause is None or code[:end].rstrip("$").endswith("."):
        return found
    position, stop = (
        clause.end(),
        re.compile(rf"\.(\s|$)|{_BREAK.pattern}|\\(begin|end)\b|\\\[|\$\$"),
    )
    for formula in inline_formulas(code, position, position + 2000):
        if stop.search(code, position, formula.start() + 2):
            break
        found.append(formula)
        position = formula.end()
        if formula[0].rstrip("$").endswith("."):
            return found
    last = stop.search(code, position)
    display = last and displays.match(code, last.start())
    return [*found, display] if display else found
