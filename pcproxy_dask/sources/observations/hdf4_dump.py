"""A script that pickles the arrays and attributes of an HDF4 file to stdout.

Its arguments are the file, and the most values that its arrays may hold together.
"""

import pickle
import sys

import numpy as np


def dump(path: str, most_values: int) -> tuple[dict, dict]:
    from pyhdf.SD import SD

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
