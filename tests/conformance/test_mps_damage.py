"""Seeded damage to a written pair of files is refused by name, or changes nothing."""

import numpy as np
import pytest

import bilevel
from tests.conformance.sketches import build, draw

JUNK = ["?", "1,5", "nan", "1e", "--1", "0x10", "١٢", "1.2.3", "@", "'MARKER'", "\0"]


def cut_short(lines, rng):
    return lines[: rng.integers(len(lines))]


def repeat_a_line(lines, rng):
    place = rng.integers(len(lines))
    return lines[: place + 1] + lines[place:]


def garble_a_field(lines, rng):
    place = rng.integers(len(lines))
    fields = lines[place].split()
    # Any name can start a new column, so that is the one field which no reader can check.
    first = int(fields[0].startswith("z["))
    fields[rng.integers(first, len(fields))] = JUNK[rng.integers(len(JUNK))]
    return [*lines[:place], " ".join(fields), *lines[place + 1 :]]


def meaning(mps):
    """The problem that is read, as the lines that it writes, without its title."""
    copy = mps.with_name("copy.mps")
    bilevel.write_mps(bilevel.read_mps(mps), copy, indexed=True, overwrite=True)
    return copy.read_bytes().splitlines()[1:], copy.with_suffix(".aux").read_bytes()


@pytest.mark.parametrize("damage", [cut_short, repeat_a_line, garble_a_field])
@pytest.mark.parametrize("suffix", [".mps", ".aux"])
@pytest.mark.parametrize("seed", range(4))
def test_damage_is_never_misread(tmp_path, seed, suffix, damage):
    mps = tmp_path / "model.mps"
    bilevel.write_mps(build(draw("open", seed), seed)[0], mps)
    expected, target = meaning(mps), mps.with_suffix(suffix)
    lines, rng = target.read_text(encoding="utf-8").splitlines(), np.random.default_rng(seed)
    refused = 0
    for _ in range(20):
        target.write_text("\n".join(damage(lines, rng)), encoding="utf-8")
        try:
            assert meaning(mps) == expected
        except bilevel.FormatError as error:
            assert str(error).startswith(str(target.with_suffix("")))
            refused += 1
    assert refused
