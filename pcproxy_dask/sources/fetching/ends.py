"""Finding where a record begins and ends, with few questions to its server."""

import functools
from bisect import bisect_left
from collections.abc import Callable


def first_held(places: range, is_held: Callable[[int], bool]) -> int | None:
    """The first of some places that a record holds, by strides that double and then by halving.

    A record is taken to be one unbroken stretch. None if no stride lands on it.
    """
    absent, tried = -1, 0
    while absent < len(places) - 1:
        if is_held(places[tried]):
            return places[bisect_left(places, True, absent + 1, tried, key=is_held)]
        absent, tried = tried, min(max(tried + 1, 2 * tried), len(places) - 1)
    return None


def last_held(count: int, is_held: Callable[[int], bool]) -> int | None:
    """The last of `count` places that a record holds."""
    is_held = functools.cache(is_held)
    last = first_held(range(count)[::-1], is_held)
    if last is None and (inside := _any_held(count, is_held)) is not None:
        return first_held(range(inside, count)[::-1], is_held)
    return last


def held_stretch(count: int, is_held: Callable[[int], bool]) -> range:
    """The places from the first that a record holds to the last."""
    is_held = functools.cache(is_held)
    last = last_held(count, is_held)
    if last is None:
        return range(0)
    return range(first_held(range(last + 1), is_held) or 0, last + 1)


def _any_held(count: int, is_held: Callable[[int], bool]) -> int | None:
    """A short record, such as a mirror made for one run, may lie far from both ends."""
    middle = (count * eighths // 8 for eighths in (4, 2, 6, 3, 5, 1, 7) if count)
    inside = next(filter(is_held, middle), None)
    return first_held(range(count), is_held) if inside is None else inside
