"""Fuzz the readers of instruments' files: python -m tests.fuzz.instruments KIND SECONDS FOLDER

KIND is text, binary or container. If a library crashes on an input, that is left in FOLDER.
"""

import sys
import time
from collections import Counter
from pathlib import Path

from pcproxy_dask.sources.observations.document import Document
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


def main(kind, seconds, folder):
    folder, runs, spent = Path(folder), Counter(), Counter()
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / ("SAGE_II_SPEC_200501.7.00" if kind == "binary" else "input")

    def parse(data):
        path.write_bytes(data)
        start, document = time.process_time(), Document("", data, None)
        reader = next((each.__name__ for each in FORMATS if each.recognises(document)), "none")
        made_up.read(path, thetas=[500], smooth_km=len(data) % 2)
        runs[reader] += 1
        spent[reader] += time.process_time() - start

    faults = fuzz(parse, seeds(kind, folder), float(seconds), folder, WORDS)
    for reader, count in runs.most_common():
        print(f"{reader.rpartition('.')[2]}: {count:,} executions in {spent[reader]:.0f} s")
    return faults


if __name__ == "__main__":
    sys.exit(bool(main(*sys.argv[1:])))
