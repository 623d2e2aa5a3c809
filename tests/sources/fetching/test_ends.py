from hypothesis import given
from hypothesis import strategies as st

from pcproxy_dask.sources.fetching.ends import held_stretch


@given(st.integers(1, 200_000), st.floats(0, 1), st.booleans())
def test_a_record_that_reaches_one_end_is_found_with_few_questions(count, share, from_first):
    length = max(1, round(share * count))
    record = range(length) if from_first else range(count - length, count)
    asked = []
    assert held_stretch(count, lambda place: asked.append(place) or place in record) == record
    assert len(asked) == len(set(asked)) <= 2 * count.bit_length() + 4


def test_a_record_short_of_both_ends_and_none_at_all():
    assert held_stretch(1000, range(3, 40).__contains__) == range(3, 40)
    assert held_stretch(1000, range(495, 510).__contains__) == range(495, 510)
    assert not held_stretch(1000, lambda place: False)
    assert not held_stretch(0, lambda place: True)
