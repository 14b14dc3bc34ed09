"""Run the benchmarks, and print their tables or write them to docs/benchmarks.md."""

from __future__ import annotations

import argparse
import compileall
import importlib
import os
import platform
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import ROOT

PAGE = ROOT / "docs" / "benchmarks.md"


def machine() -> str:
    info = Path("/proc/cpuinfo")
    text = info.read_text() if info.exists() else ""
    name = re.search(r"model name\s*: (.*)", text)
    vectors = "AVX-512" if "avx512f" in text else "AVX2" if "avx2" in text else "no AVX"
    processor = name[1] if name else platform.machine()
    return f"{os.cpu_count()} cores of {processor} ({vectors}), Python {platform.python_version()}"


def section(name: str) -> Iterator[str]:
    module = importlib.import_module(f"benchmarks.bench_{name}")
    yield f"<!-- {name} -->\n## {module.TITLE}\n"
    yield textwrap.fill(" ".join(module.METHOD.split()), 100, break_on_hyphens=False)
    yield f"\nMeasured on {machine()}."
    yield "\n| work | symepi | peers | target |\n| --- | --- | --- | --- |"
    for row in module.rows():
        verdict = {True: ": met", False: ": **missed**", None: ""}[row.met]
        yield f"| {row.work} | {row.ours} | {row.peers} | {row.target}{verdict} |"


def main() -> None:
    known = sorted(path.stem[6:] for path in Path(__file__).parent.glob("bench_*.py"))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"by default all of: {', '.join(known)}")
    parser.add_argument("--write", action="store_true", help="replace those sections of the page")
    arguments = parser.parse_args()
    compileall.compile_dir(ROOT / "symepi", quiet=1)  # as installing it would
    written = PAGE.read_text() if PAGE.exists() else ""
    sections = {
        m[1]: m[0].strip() for m in re.finditer(r"(?s)<!-- (\w+) -->.*?(?=<!--|\Z)", written)
    }
    head = (
        "# Benchmarks\n\n`make benchmark` measures everything again and rewrites this page; "
        "`python -m benchmarks NAME`\nruns one section. Each peer is measured in the same run as "
        "the figure beside it. On a shared\nmachine a time can vary twofold between runs, so a "
        "verdict close to its target can go either way."
    )
    for name in arguments.names or known:
        lines = []
        for line in section(name):
            print(line, flush=True)
            lines.append(line)
        sections[name] = "\n".join(lines)
        if arguments.write:
            PAGE.write_text(
                "\n\n".join([head, *(sections[n] for n in known if n in sections)]) + "\n"
            )


if __name__ == "__main__":
    main()
