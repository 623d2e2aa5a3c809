"""Every name, argument, command, flag and run-file key that was released still works."""

from pathlib import Path

import pytest

from tests.promises.surface import function_facts, surface

RELEASED = Path(__file__).with_name("released.txt").read_text(encoding="utf-8").splitlines()


def broken(released, now):
    """What would stop a user's old program: an offer that is gone, or a new demand."""
    subjects = {line.partition(": ")[0] for line in released}
    lost = [line for line in released if ": requires " not in line and line not in now]
    demands = [line for line in now if ": requires " in line and line not in released]
    return lost + [line for line in demands if line.partition(": ")[0] in subjects]


def test_nothing_that_was_released_is_lost():
    assert broken(RELEASED, surface()) == []


@pytest.mark.parametrize(
    ("changed", "breaks"),
    [
        (lambda a, b=1, *, c=2, d=3: None, False),
        (lambda a=0, b=1, c=2: None, False),
        (lambda a, b=1: None, True),
        (lambda a, b=5, *, c=2: None, True),
        (lambda a, b, *, c=2: None, True),
        (lambda a, *, b=1, c=2: None, True),
        (lambda a, d=3, b=1, *, c=2: None, True),
        (lambda a, /, b=1, *, c=2: None, True),
        (lambda a, b=1, *, c=2, d: None, True),
    ],
)
def test_a_signature_may_only_grow(changed, breaks):
    def facts(function):
        return [f"f: {fact}" for fact in function_facts(function)]

    assert bool(broken(facts(lambda a, b=1, *, c=2: None), facts(changed))) == breaks
