"""Write the committed reports again: one for each model and each ledger in derivations/."""

from __future__ import annotations

import shutil
import sys
from pathlib import Path

import symepi
from symepi.model.catalogue import BUILT_IN

REPORTS = Path(__file__).resolve().parent
DERIVATIONS = REPORTS.parent / "derivations"


def main() -> int:
    sources = [DERIVATIONS / "models" / f"{name}.toml" for name in BUILT_IN]
    sources += sorted(DERIVATIONS.glob("*.toml"))
    passed = True
    for source in (s for s in sources if not sys.argv[1:] or s.stem in sys.argv[1:]):
        shutil.rmtree(REPORTS / source.stem / "figures", ignore_errors=True)
        written = symepi.report(source, REPORTS / source.stem, force=True)
        print(f"{source.stem}: {' '.join(written.notes)}", flush=True)
        passed &= written.passed
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
