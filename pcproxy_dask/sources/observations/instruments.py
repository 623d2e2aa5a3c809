"""What an instrument is called, and which labels are one instrument with one bias."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from statistics import median

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.tables.headings import simplify

SONDES = "sondes"
OTHERS = "others"  # the stations of a network, or files whose names share nothing
UNNAMED = "observations"  # tables that neither their files' names nor their folders tell apart
ADDITIONS = "additions"  # those called only "late" or the like, which belong to another

_LONGEST_NAME = 255
_MOST_APART = 10  # with more instruments than this, the small ones are pooled
_STANDS_OUT = 10  # times the median count of observations

_MONTH = (
    "jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    "|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?"
)
_SUFFIXES = re.compile(r"(?:\.[a-z][a-z\d]{0,3})+$", re.IGNORECASE)
_WORD = re.compile(
    r"""(?P<kept>(?:sage|poam|ilas|gome|sbuv)[-_ ]?[1-3](?!\d)|noaa[-_ ]?\d\d(?!\d)
        |n2o|h2o|hno3|no2|ch4|co2|sf6|o3)
      | (?=[a-f]*\d)[a-f\d]{8,}(?:-[a-f\d]{4,})*(?![^\W_])  # a hash
      | [a-z]?\d+(?:[a-z](?![^\W\d_]))?  # a number, as in v5, 2005d023 or 500K
      | (?P<letters>(?-i:[A-Za-z]+?(?=[A-Z][a-z]{2}\d))|[^\W\d_]+)  # poamFeb2005 is two""",
    re.IGNORECASE | re.VERBOSE,
)
_DELIVERY = (
    "old|new|early|late|later|latest|more|extra|updates?|updated|final|nrt|correct(?:ions?|ed)"
    "|revised|fix(?:es|ed)?|add(?:ed|itions?|itional)|incoming|today|rest|backfill|reprocessed"
)
_OF_A_SERIES = re.compile(
    f"{_MONTH}|(?:mon|tues|wednes|thurs|fri|satur|sun)day|spring|summer|autumn|fall|winter"
    "|days?|daily|doy|week|month|monthly|year|orbit|part|chunk|batch|file|copy|sheet|rev"
    f"|{_DELIVERY}|[ns]h|north|south|theta|utc?|to",
    re.IGNORECASE,
)
_SAYS_LITTLE = re.compile(
    r"(?:o3|ozone|n2o|h2o|co|ch4|tracer|obs|observations?|data|profiles?|export|out|output"
    r"|table|csv|raw|measurements?|inputs?|[-_ ])+",
    re.IGNORECASE,
)
_DATED = re.compile(rf"\d{{3}}|\d\d[-_]\d\d|(?<![a-z])(?:{_MONTH})(?![a-z])", re.IGNORECASE)
_SATELLITES = re.compile(
    "mls|sage|poam|haloe|mipas|osiris|omps|ace|gomos|hirdls|sbuv|ilas|sciamachy|smr|saber|tropomi"
)


def table_instrument(source: str) -> str:
    """The instrument of a table that names none: its file's name, less dates and numbers.

    Where that leaves nothing, or only a word like "ozone" beside a date, the folder names it.
    """
    *folders, file = _parts(source)
    name = _undated(file)
    if name and not (_SAYS_LITTLE.fullmatch(name) and _DATED.search(file)):
        return name
    return next(filter(None, map(_undated, reversed(folders))), name or "table")


def label_in_run(label: str, source: str, base: Path) -> str:
    """A row's label in the run whose folder is `base`, which stays if that folder is moved.

    Tables whose names say little are named by a folder of their own, or else are one instrument.
    """
    *folders, file = _parts(source)
    name = _undated(file)
    if label != table_instrument(source) or (name and not _SAYS_LITTLE.fullmatch(name)):
        return label
    above = _parts(str(base))
    own = [each for at, each in enumerate(folders, 1) if folders[:at] != above[:at]]
    for folder in map(_undated, reversed(own)):
        if folder and not _SAYS_LITTLE.fullmatch(folder):
            return folder
    return ADDITIONS if not name and re.search(_DELIVERY, file, re.IGNORECASE) else UNNAMED


def instrument_family(label: str, sources: Iterable[str] | None = None) -> str:
    """The instrument whose bias an observation with this label shares.

    A store of the first release labels a table by its file's stem, date and all. `sources`, the
    files read with the label, show whether it is such a stem; without them it is taken to be.
    """
    name = label
    if _DATED.search(label) or (re.search(r"\d", label) and not _undated(label)):
        files = [label] if sources is None else [each for each in sources if _stem(each) == label]
        name = table_instrument(files[0]) if files else label
    return SONDES if re.search("sonde|sounding", name, re.IGNORECASE) else name


def pool_instruments(counts: Mapping[str, int], named: Collection[str] = ()) -> dict[str, str]:
    """For each family, given its number of observations, the name under which its bias is fitted.

    Names that differ only in spelling are one. Where there are many, as the stations of a network
    are, they share one bias, but for satellites, those far larger than the rest, and the `named`.
    """
    spelling = {_key(name): name for name in sorted(counts, reverse=True)}
    sizes = Counter[str]()
    for name, count in counts.items():
        sizes[_key(name)] += count
    if len(sizes) > _MOST_APART:
        large, apart = _STANDS_OUT * median(sizes.values()), {SONDES, *map(_key, named)}
        for key, size in sizes.items():
            if not (size > large or key in apart or _SATELLITES.match(key)):
                spelling[key] = OTHERS
    products = set(spelling.values()) - {ADDITIONS, SONDES}
    tables = {name for name in products if not _SATELLITES.match(_key(name))} or products
    if UNNAMED in tables or len(tables) == 1:
        spelling[ADDITIONS] = UNNAMED if UNNAMED in tables else tables.pop()
    return {name: spelling[_key(name)] for name in counts}


def match_instrument(name: str, found: Collection[str], key: str) -> str:
    """The one of `found` that a user means by `name`. `key` is the setting, for the message."""
    by_key = {_key(each): each for each in found}
    are_sondes = re.fullmatch("(ozone|o3)?(sonde|sounding)s?", _key(name))
    for meant in (name, _SUFFIXES.sub("", name), *([SONDES, OTHERS] if are_sondes else [])):
        if _key(meant) in by_key:
            return by_key[_key(meant)]
    if UNNAMED in found and _SAYS_LITTLE.fullmatch(_undated(name)):
        return UNNAMED
    listed = ", ".join(f"'{each[:60]}'" for each in sorted(found)[:30])
    raise InputError(
        f"{key} names '{name[:60]}', which is no instrument of the observations. They are: "
        f"{listed}. Use one of those, or give the table a column named instrument."
    )


def _parts(source: str) -> list[str]:
    return re.split(r"[/\\]", source.partition("?")[0] if "://" in source else source)


def _stem(source: str) -> str:
    return source.rpartition("/")[2].partition(".")[0]


def _undated(file: str) -> str:
    def kept(word: re.Match[str]) -> str:
        is_name = word["kept"] or (word["letters"] and not _OF_A_SERIES.fullmatch(word[0]))
        return word[0] if is_name else "/"

    parts = _WORD.sub(kept, _SUFFIXES.sub("", file[:_LONGEST_NAME])).split("/")
    return "_".join(filter(None, (part.strip(" _-.,()[]") for part in parts)))


def _key(name: str) -> str:
    """The same for "SAGE II" and "sage2", and for "Aura MLS" and "mls"."""
    key = simplify(name).removeprefix("aura") or name
    return re.sub(r"^(sage|poam|ilas)(i{1,3})", lambda old: f"{old[1]}{len(old[2])}", key)
