"""Our own problems give their answers under every method and solver."""

import pytest

from tests.conformance.corpus import CORPUS
from tests.conformance.ways import attempt, every_way, judge


@every_way
@pytest.mark.parametrize("name", CORPUS)
def test_corpus(name, method, solver):
    write, best = CORPUS[name]
    if result := attempt(write(), method, solver):
        judge(result, best)
