"""A seeded fuzzer for the project's parsers. It is run by hand, as in tests/fuzz/tables.py.

Any input must end in a result or an `InputError`, in bounded time and memory. An input that
reaches new lines of the package is kept and mutated further.
"""

import random
import re
import resource
import signal
import sys
import time
import traceback
import warnings
from pathlib import Path

from pcproxy_dask.errors import InputError

LONGEST_SECONDS = 10  # of CPU, for one input
MOST_BYTES = 3 * 2**30

_TOKENS = [bytes([byte]) for byte in b"\0\xff\n\r\t ,;|\"'#()[]{}=-+.:/%"]
_NUMBERS = b"0 -1 1e308 -1e308 1e-320 nan inf -999 99999999999999999999 2147483648 0.5 36063.5"
_LARGEST_INPUT = 2**21


class TooSlow(BaseException):
    """Not an Exception, so that no parser can take it for a damaged file."""


def mutated(data, corpus, words, rng):
    for _ in range(rng.choice((1, 1, 1, 2, 3, 6))):
        at = rng.randrange(len(data) + 1)
        end = at + rng.choice((0, 1, 1, 2, 4, 16, 200))
        match rng.randrange(8):
            case 0:
                new = rng.randbytes(len(data[at:end]))
            case 1:
                new = rng.choice(_TOKENS)
            case 2:
                new = b""
            case 3:
                new = data[at:end] * rng.choice((2, 2, 3, 50, 5000))
            case 4:
                other = rng.choice(corpus)
                new = other[rng.randrange(len(other) + 1) :][: rng.choice((4, 30, 300))]
            case 5:  # a line, twice or not at all
                at, end = data.rfind(b"\n", 0, at) + 1, data.find(b"\n", at) + 1 or len(data)
                new = data[at:end] * rng.choice((0, 2))
            case kind:  # a whole number or word
                pattern = rb"[-+\d.]+" if kind == 6 else rb"[\w.]+"
                found = re.compile(pattern).search(data, at)
                at, end = found.span() if found else (at, end)
                new = rng.choice(_NUMBERS.split() if kind == 6 else words)
        data = (data[:at] + new + data[end:])[:_LARGEST_INPUT]
    return data


def fuzz(parse, seeds, seconds, folder, words=(), seed=0):
    """Call `parse(bytes)` for `seconds`, and save one input for each distinct fault in `folder`.

    `words` are worth trying in place of any word. Returns the number of faults.
    """
    rng, corpus, faults, lines = random.Random(seed), list(seeds), set(), set()
    words = [*words, *sorted({w for each in seeds for w in re.findall(rb"\w+", each[:9999])}), b""]
    resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
    signal.signal(signal.SIGVTALRM, _too_slow)
    warnings.simplefilter("ignore")
    Path(folder).mkdir(parents=True, exist_ok=True)
    runs, end = 0, time.monotonic() + seconds
    while time.monotonic() < end:
        data = (
            corpus[runs] if runs < len(seeds) else mutated(rng.choice(corpus), corpus, words, rng)
        )
        runs, known = runs + 1, len(lines)
        is_traced = len(data) < 5000 and (runs <= len(seeds) or runs % 3 == 0)  # which is slow
        fault = _fault(parse, data, lines if is_traced else None)
        if fault and fault not in faults:
            faults.add(fault)
            (path := Path(folder, f"fault-{len(faults)}")).write_bytes(data)
            print(f"{path}: {fault}", flush=True)
        if len(lines) > known and not fault:
            corpus.append(data)
    print(f"{runs:,} executions in {time.process_time():.0f} s of CPU; {len(faults)} faults")
    return len(faults)


def _fault(parse, data, lines):
    """The kind and place of what went wrong, if anything did. Adds to the `lines` reached."""

    def note(frame, event, _):
        if event == "line":
            lines.add((frame.f_code, frame.f_lineno))
        return note if "pcproxy_dask" in frame.f_code.co_filename else None

    signal.setitimer(signal.ITIMER_VIRTUAL, LONGEST_SECONDS)
    sys.settrace(None if lines is None else note)
    try:
        parse(data)
    except InputError:
        pass
    except (Exception, TooSlow) as error:
        frames = traceback.extract_tb(error.__traceback__)
        last = [frame for frame in frames if "pcproxy_dask" in frame.filename][-1:] or frames
        return f"{type(error).__name__} at {Path(last[-1].filename).name}:{last[-1].lineno}"
    finally:
        sys.settrace(None)
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    return None


def _too_slow(*_):
    raise TooSlow
