"""A script that pickles the arrays and attributes of an HDF4 file to stdout.

Its arguments are the file, and the most values that its arrays may hold together.
"""

import pickle
import sys
from contextlib import suppress

import numpy as np

_MOST_BYTES = 2 * 2**30  # that a damaged file can make the library ask for


def dump(path: str, most_values: int) -> tuple[dict, dict]:
    from pyhdf.SD import SD

    with suppress(ImportError, ValueError, OSError):  # not every system has this limit
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (_MOST_BYTES, _MOST_BYTES))
    file = SD(path)
    values, attributes = {}, {"": file.attributes()}
    for name, (_, shape, _, index) in file.datasets().items():
        size = np.prod(shape, dtype=float)
        most_values -= size
        if most_values < 0:
            raise ValueError("its arrays are over the limit of size")
        variable = file.select(index)
        values[name] = np.asarray(variable.get()) if size > 0 else np.empty(0)
        attributes[name] = variable.attributes()
    return values, attributes


if __name__ == "__main__":
    pickle.dump(dump(sys.argv[1], int(sys.argv[2])), sys.stdout.buffer)
