"""However a random model is written, it gives what plain numerics give for it.

For more than the quick sample: python tests/derivation/reading/test_random_spellings.py COUNT SEED
"""

import itertools
import math
import sys
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path

import pytest
from random_epidemics import Numerics, epidemic, spellings, written

import symepi


def outcomes(seed, folder):
    """For each spelling of one model: right, refused or wrong; what was asked; and the details."""
    model = epidemic(seed)
    expected = list(Numerics(model).expected())
    for spelling in spellings(model):
        text, names, sizes, point = written(model, spelling)
        (folder / "model.toml").write_text(text)
        asked = {
            f"{stem}.{names[x]}" if x else stem: (number, sizes.get(unit, 1))
            for stem, x, number, unit in expected
            if x is None or x in names
        }
        verdict, detail = judged(folder / "model.toml", asked, point)
        yield verdict, asked, f"seed {seed}, {model.features}, {spelling}: {detail}\n{text}"


def judged(path, asked, point):
    refusal = None
    try:
        derived = symepi.derive(path)
        valued = derived.model.with_values(point)
    except symepi.SymepiError as error:
        return "refused", str(error)
    for name, (number, unit) in asked.items():
        try:
            found = replace(derived[name], model=valued)
        except symepi.NotDerivable as error:
            refusal = refusal or f"{name}: {error}"
            continue
        if found.value is None or found.holds is False:
            refusal = refusal or f"{name}: {found.undefined or found.conditions}"
        elif not math.isclose(found.value / unit, number, rel_tol=1e-5, abs_tol=1e-6):
            return "wrong", f"{name} is {found.value / unit}, not {number}"
    return ("refused", refusal) if refusal else ("right", "")


# 1318 has a subscript shared by chance, and 5005 an amount that is a limit without infection.
@pytest.mark.slow
@pytest.mark.parametrize("seed", [*range(20), 1318, 5005])
def test_every_spelling_gives_the_results_of_the_generating_model(seed, tmp_path):
    found = list(outcomes(seed, tmp_path))
    assert [detail for verdict, _, detail in found if verdict == "wrong"] == []
    assert sum(verdict == "refused" for verdict, _, _ in found) <= 1


@pytest.mark.slow
def test_two_strains_are_not_taken_for_competing_hosts(tmp_path):
    assert [detail for verdict, _, detail in outcomes(5243, tmp_path) if verdict == "wrong"] == []


def main(count, first_seed):
    tally, compared, models = Counter(), Counter(), set()
    with tempfile.TemporaryDirectory() as folder:
        every = ((s, o) for s in itertools.count(first_seed) for o in outcomes(s, Path(folder)))
        for seed, (verdict, asked, detail) in itertools.islice(every, count):
            tally[verdict] += 1
            compared.update({name.split(".")[0] for name in asked})
            models.add(seed)
            if verdict != "right":
                print(f"{verdict}: {detail}\n", flush=True)
    print(f"{count} spellings of {len(models)} models: {dict(tally)}. Compared: {dict(compared)}")
    return bool(tally["wrong"])


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]), int(sys.argv[2])))
