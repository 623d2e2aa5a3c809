"""The paging of NASA's search, against a server that follows its manual."""

import numpy as np
import pytest
from webob import Response

from pcproxy_dask import InputError
from pcproxy_dask.sources.fetching import granules
from tests import servers

DAYS = [f"2020-01-{day:02d}" for day in range(1, 10)]


@pytest.fixture
def search(monkeypatch):
    monkeypatch.setattr(granules, "PAGE_SIZE", 4)
    listed = [(day, [day]) for day in DAYS]
    with servers.serve(lambda request: servers.granule_search(request, listed)) as server:
        yield server


def links(server, last="2020-01-09"):
    period = np.array(["2020-01-01", last], "M8[s]")
    return granules.search_links(f"{server.url}/granules.json?short_name=X", *period)


@pytest.mark.parametrize(("count", "requests"), [(3, 1), (8, 2), (9, 3)])
def test_pages_are_followed_by_their_header(search, count, requests):
    assert links(search, DAYS[count - 1]) == DAYS[:count]
    assert len(search.requests) == requests
    assert not search.asked("page_num")  # which the manual has deprecated


def cut(reply, **headers):
    reply.json = {"feed": {"entry": reply.json["feed"]["entry"][:1]}}
    reply.headers.update({key.replace("_", "-"): value for key, value in headers.items()})
    return reply


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (lambda reply: cut(reply, CMR_Timed_Out="true"), "ran out of time"),
        (lambda reply: cut(reply, CMR_Time_Out="true"), "ran out of time"),
        (cut, "only 3 of 9"),
        (lambda reply: Response(json={"errors": ["no"]}), "other than a list of granules"),
    ],
)
def test_a_part_of_the_list_is_never_taken_for_the_whole(search, fault, words):
    search.tamper = lambda request, reply: fault(reply)
    with pytest.raises(InputError, match=words):
        links(search)
    faults = [fault]
    search.tamper = lambda request, reply: faults and faults.pop()(reply)
    assert links(search) == DAYS


def test_a_search_past_the_limit_is_refused_at_its_first_page(search, monkeypatch):
    monkeypatch.setattr(granules, "MAX_GRANULES", 8)
    with pytest.raises(InputError, match="Shorten the period"):
        links(search)
    assert len(search.requests) == 1
