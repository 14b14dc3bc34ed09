"""The tokens of a formula that mean something: one spelling for each, without mere typography."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from symepi.formats.latex.macros import Macro, expanded
from symepi.formats.latex.prose import with_joining_words
from symepi.formats.latex.tokens import Cursor, Source, Token, spelling
from symepi.notation.symbols import TEX_GREEK

_SYNONYMS = {
    synonym: word
    for word, synonyms in {
        r"\frac": r"\dfrac \tfrac \cfrac \nicefrac \sfrac", "*": r"\cdot \times \ast \star",
        "/": r"\div \slash", "<=": r"\le \leq \leqslant ≤", ">=": r"\ge \geq \geqslant ≥",
        "!=": r"\ne \neq ≠", "<": r"\lt", ">": r"\gt", "i": r"\imath",
        "=": r"\equiv \coloneqq \coloneq \eqqcolon \triangleq",
        r"\implies": r"\Rightarrow \Longrightarrow \therefore",
        r"\approx": r"\simeq \sim \cong ≈ ≃", "|": r"\vert", r"\{": r"\lbrace", r"\}": r"\rbrace",
        "[": r"\lbrack", "]": r"\rbrack", r"\quad": r"\qquad", r"\infty": "∞", r"\pm": "±",
        r"\iff": r"\Leftrightarrow \Longleftrightarrow", r"\partial": "∂",
        r"\bar": r"\overline \Bar",
        r"\hat": r"\widehat \Hat", r"\tilde": r"\widetilde \Tilde", r"\dot": r"\Dot",
        "'": "′ ’", r"\ln": r"\log",
        r"\text": r"\mbox \textrm \textnormal \textup \hbox", r"\mathit": r"\textit",
        r"\mathcal": r"\mathscr \mathfrak \mathbb \cal",
        r"\mathbf": r"\bm \boldsymbol \mathsf \pmb",
        "\\\\": r"\cr \newline \tabularnewline", r"\to": r"\rightarrow →",
    }.items()
    for synonym in synonyms.split()
}  # fmt: skip
_SYNONYMS |= {rf"\up{name}": rf"\{name}" for name in TEX_GREEK if name.islower()}
_SYNONYMS |= {rf"\var{name}": rf"\{name}" for name in TEX_GREEK if name.istitle()}
_SIZE = re.compile(r"\\(left|right|middle|[bB]igg?[lrm]?)")
_SPACE = re.compile(r"\\([;:>\s]|enspace)|~")
_SILENT = re.compile(
    r"\\([,;:!>\s\[\]()]|(display|text|script)style|nonumber|notag|(no)?limits|(neg)?thinspace"
    r"|enspace|allowbreak|ensuremath|xspace|boxed|math(op|ord|strut)|lefteqn|relax|qedhere"
    r"|IEEE(yes|no)(sub)?number|displaybreak|(small|med|big)skip|qty|fl|eqalign|hline|noindent|centering"
    r"|tiny|small|(script|footnote|normal)size|[lL]arge|math(larger|smaller|clap)|smash|/"
    r"|qed|blacksquare|square|Box|footnotemark|fbox|[bx]?cancel|bf|boldmath)|[~$]"
)
_SILENT_WITH_ARGUMENT = re.compile(
    r"\\(label|tag|[hv]space|[hv]?phantom|color|textcolor|(short)?intertext|noalign|mspace|footnote"
    r"|cite[pt]?|scalebox|raisebox|colorbox|rule)"
)
#: A space that is wide enough to stand between two statements.
_WIDE = re.compile(r"[1-9][\d.]*(cm|in|em)|0?\.[3-9]\d*(cm|in)|([3-9]|[1-9]\d+)mm|[1-9]\d+pt")
_LENGTH = re.compile(r"=?-?[\d.]+(pt|mm|cm|em|ex|in|mu)")
_STACKED = (r"\stackrel", r"\overset", r"\underset")


def tokenise(source: Source, macros: Mapping[str, Macro]) -> list[Token]:
    tokens = expanded(source, macros)
    tokens = [replace(t, text=_SYNONYMS[t.text]) if t.text in _SYNONYMS else t for t in tokens]
    for step in (
        with_joining_words,
        _without_annotations,
        _with_fractions,
        _meaningful,
        _with_sums,
    ):
        tokens = list(step(Cursor(tokens, source)))
    return tokens


def _without_annotations(cursor: Cursor) -> Iterator[Token]:
    r"""Without what is written at a brace or over a relation, and without an \eqno."""
    while cursor.peek():
        token, start = cursor.take(), cursor.index
        if token.text in (r"\underbrace", r"\overbrace"):
            body = cursor.argument()
            if cursor.accept("_" if token.text == r"\underbrace" else "^"):
                cursor.accept(r"\text") or cursor.accept(r"\mathrm")
                cursor.argument()
            group = [replace(token, text="{"), *body, replace(token, text="}")]
            cursor.tokens, cursor.index = [*group, *cursor.tokens[cursor.index :]], 0
        elif token.text in _STACKED:
            above, below = spelling(cursor.argument()), cursor.argument()
            if above in (".", "*", r"\bullet") and token.text != r"\underset" and len(below) < 9:
                below = [
                    replace(token, text=r"\dot"),
                    *(replace(token, text="{"), *below, replace(token, text="}")),
                ]
            elif spelling(below) not in ("=", r"\approx"):
                below, cursor.index = [token], start
            yield from below
        elif token.text == r"\forall":
            yield from (replace(token, text=text) for text in (r"\text", *"{for}"))
        elif token.text in (r"\eqno", r"\leqno"):
            while cursor.peek() and not cursor.peek().startswith(r"\end"):
                cursor.take()
        else:
            yield token


def _with_fractions(cursor: Cursor) -> Iterator[Token]:
    r"""With `{\frac{a}{b}}` for `{a \over b}`."""
    tokens: list[Token] = []
    groups: list[tuple[int, bool]] = []
    for token in cursor.tokens:
        if token.text == r"\over" and groups and not groups[-1][1]:
            opening, closing = replace(token, text="{"), replace(token, text="}")
            start = groups.pop()[0]
            tokens[start:] = [
                replace(token, text=r"\frac"),
                opening,
                *tokens[start:],
                closing,
                opening,
            ]
            groups.append((start, True))
            continue
        tokens.append(token)
        if token.text in ("{", r"\left"):
            groups.append((len(tokens), False) if token.text == "{" else (-1, True))
        elif token.text in ("}", r"\right") and groups:
            start, is_divided = groups.pop()
            tokens += [replace(token, text="}")] if is_divided and start >= 0 else []
    yield from tokens


def _meaningful(cursor: Cursor) -> Iterator[Token]:
    spaced, spaces, bars = False, 0, 0
    while cursor.peek():
        token = cursor.take()
        text = token.text
        spaces = spaces + 1 if _SPACE.fullmatch(text) else 0
        if _SIZE.fullmatch(text):
            opens = text.endswith(("left", "l"))
            if (opens or (bars and text.endswith(("right", "r")))) and cursor.accept("|"):
                bars += 1 if opens else -1
                yield Token(r"\lvert" if opens else r"\rvert", token.start)
            spaced = cursor.accept(".") or spaced or token.spaced
            continue
        if _SILENT_WITH_ARGUMENT.fullmatch(text):
            cursor.accept("*"), cursor.option()
            if _WIDE.fullmatch(spelling(cursor.argument())) and text == r"\hspace":
                yield Token(r"\quad", token.start)
            elif text == r"\rule":
                cursor.argument()
        elif spaces == 2 or text == r"\hfill":
            yield Token(r"\quad", token.start)
        elif text in (r"\hskip", r"\vskip", r"\kern", r"\mkern", r"\arraycolsep"):
            length = _LENGTH.match("".join(cursor.peek(k) for k in range(12)))
            cursor.index += len(length[0]) if length else 0
        elif (text == "_" and cursor.accept(*"{(t)}")) or (text == "[" and _is_time(cursor)):
            yield from (Token(part, token.start) for part in "(t)")
        elif text == "{" and cursor.peek(2).isdigit() and cursor.accept(",", "}"):
            yield Token(".", token.start)
        elif text == r"\textbf" and cursor.peek() + cursor.peek(2) == "{}":
            yield replace(token, text=r"\mathbf")
        elif text == ":" and cursor.peek() == "=":
            continue
        elif text in (r"\wedge", r"\bigwedge"):  # typed for a capital lambda, or meaning "and"
            is_letter = cursor.peek(-2) in (*"=+-{(",) or cursor.peek() in (*"+-})/",)
            yield Token(r"\Lambda" if is_letter else ";", token.start, True)
        elif not _SILENT.fullmatch(text):
            if text in "<>" and cursor.accept("="):
                text += "="
            yield Token(text, token.start, spaced or token.spaced)
            spaced = False
            if text == "=":
                cursor.accept(":")
            elif text == "\\\\":
                _skip_row_spacing(cursor)
            continue
        spaced = True


def _is_time(cursor: Cursor) -> bool:
    """After a square bracket: move past the rest of S[t]."""
    return len(cursor.peek(-2)) == 1 and cursor.peek(-2).isalnum() and cursor.accept("t", "]")


def _with_sums(cursor: Cursor) -> Iterator[Token]:
    r"""With the terms of each `\sum_{i=1}^{3}` whose index stands only in subscripts."""
    while cursor.peek():
        token = cursor.take()
        ahead = "".join(cursor.peek(k) for k in range(13)) if token.text == r"\sum" else ""
        found = re.match(r"_\{([a-z])=(\d)\}\^(?:(\d)|\{(\d)\})", ahead)
        term = _term(cursor.tokens[cursor.index + found.end() :], found[1]) if found else []
        if not (found and term and found[2] <= (found[3] or found[4])):
            yield token
            continue
        cursor.index += found.end() + len(term)
        for k in range(int(found[2]), int(found[3] or found[4]) + 1):
            yield replace(token, text="+" if k > int(found[2]) else "(")
            yield from (replace(t, text=str(k)) if t.text == found[1] else t for t in term)
        yield replace(token, text=")")


def _term(tokens: Sequence[Token], index: str) -> list[Token]:
    """The product that these start with. Nothing if the index is in it as more than a subscript."""
    nest: list[bool] = []  # whether each open bracket is a subscript's
    for k, token in enumerate(tokens):
        text, is_below = token.text, k > 0 and tokens[k - 1].text == "_"
        if (
            not nest
            and text in (*"+-=<>,.;)]}&", "\\\\", "<=", ">=", r"\}", r"\quad")
            or text.startswith(r"\end")
        ):
            return list(tokens[:k])
        if text == r"\sum" or (text == index and not (is_below or any(nest))):
            return []
        nest = (
            [*nest, is_below]
            if text in (*"([{", r"\{")
            else nest[:-1]
            if text in (*")]}", r"\}")
            else nest
        )
    return list(tokens)


def _skip_row_spacing(cursor: Cursor) -> None:
    ahead = "".join(cursor.peek(k) for k in range(12))
    if re.match(rf"\*?\[({_LENGTH.pattern}|-?[\d.]*\\(jot|\w+skip\w*))\]", ahead):
        cursor.accept("*"), cursor.option()
