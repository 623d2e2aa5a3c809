"""Fuzz the readers of instruments' files: python -m tests.fuzz.instruments KIND SECONDS FOLDER

KIND is text, binary or container, and a seed may follow. The input in hand is always in FOLDER, for
when a library crashes or hangs on it; those that raise are kept there as raised-N.
"""

import random
import sys
import time
from collections import Counter
from pathlib import Path

from pcproxy_dask.sources.observations.document import Document
from pcproxy_dask.sources.observations.formats import delimited
from pcproxy_dask.sources.observations.reading import FORMATS
from tests.fuzz.driver import fuzz
from tests.sources.observations import made_up, test_sondes
from tests.sources.observations import made_up_products as products
from tests.sources.observations.test_formats import WRITERS

WORDS = b"Pa nbar K West seconds hours Time_Mid THETA O3_unc % ppbv 1001 2160 -888 9000".split()


def seeds(kind, folder):
    if kind == "text":
        track = test_sondes.PLACE | {"THETA, K": [498, 500, 499, 503], "O3, ppbv": 2500}
        hpa, mpa = test_sondes.HPA, test_sondes.USUAL
        texts = [test_sondes.woudc(mpa, "276,347"), made_up.shadoz(), made_up.ames()]
        texts += [products.noaa(hpa, mpa, "347 (71)"), products.ace_ascii()]
        texts += [products.icartt_sonde(), products.icartt(track, range(4))]
        return [text.encode() for text in texts]
    if kind == "binary":
        return [made_up.sage2(folder).read_bytes(), products.sage3_binary()]
    paths = [write(folder) for write in WRITERS.values()]
    paths += [
        products.poam3(folder / "poam.hdf"),
        products.geoms(folder / "g.hdf", write=products.hdf4),
    ]
    contents = [path.read_bytes() for path in paths]
    return [data for data in contents if FORMATS[0].recognises(Document("", data, None))]


def overwritten(data, rng):
    """A few bytes changed in place, often in the header."""
    data = bytearray(data)
    for _ in range(rng.choice((1, 2, 4, 16))):
        at = rng.randrange(rng.choice((200, len(data), len(data))))
        data[at] = rng.choice((0, 255, 127, data[at] ^ 1 << rng.randrange(8), rng.randrange(256)))
    return bytes(data)


def main(kind, seconds, folder, seed=0):
    folder, runs, spent = Path(folder), Counter(), Counter()
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / ("SAGE_II_SPEC_200501.7.00" if kind == "binary" else "input")

    corpus, rng = seeds(kind, folder), random.Random(seed)

    def parse(data):
        if kind != "text" and rng.random() < 0.7:  # a shifted binary file is refused at once
            data = overwritten(rng.choice(corpus), rng)
        path.write_bytes(data)
        start, document = time.process_time(), Document("", data, None)
        reader = next((each for each in FORMATS if each.recognises(document)), delimited)
        if reader is not delimited:
            try:
                made_up.read(path, thetas=[500], smooth_km=len(data) % 2)
            except BaseException:
                (folder / f"raised-{runs.total()}").write_bytes(data)
                raise
            runs[reader.__name__] += 1
            spent[reader.__name__] += time.process_time() - start

    faults = fuzz(parse, corpus, float(seconds), folder, WORDS, seed)
    for reader, count in runs.most_common():
        print(f"{reader.rpartition('.')[2]}: {count:,} executions in {spent[reader]:.0f} s")
    return faults


if __name__ == "__main__":
    sys.exit(bool(main(*sys.argv[1:])))
