import subprocess
import sys

ASK_EVERY_METHOD = """
import sys
import numpy as np
import pcproxy_dask.sphere.truncation, pcproxy_dask.transport.maps
from pcproxy_dask.methods.registry import METHODS
from pcproxy_dask.sphere.hemispheres import HemisphereGrid

grid, dates = HemisphereGrid(20), np.arange(100.0, 200.0)
for kind in METHODS.values():
    method = kind()
    method.check(grid, 1.0), method.diagnostics(), method.dimensions()
    method.needs(dates), method.preparation_needs(dates), method.segments(dates)
    method.working_bytes(grid, 1.0, dates, 1000), method.nodes(grid).node_count
print(*sys.modules)
"""

SOLVE_WITH_PC = """
import sys
import numpy as np
from pcproxy_dask.methods.pc import PrincipalComponents
from pcproxy_dask.sphere.hemispheres import HemisphereGrid
from pcproxy_dask.transport.span import Span
from pcproxy_dask.transport.winds import Winds
from tests.methods.in_memory import Air, point_observations, solve

lat = np.linspace(-80, 80, 30)
seen = point_observations(5, lat, 40 * lat, 2 + lat / 90)
u, v = np.random.default_rng(0).normal(0, 9, (2, 1, 7, 12))
winds = Winds.from_components([0], np.arange(-90, 91, 30), np.arange(0, 360, 30), u, v)
air = Air(HemisphereGrid(12), winds)
assert solve(PrincipalComponents(integration_days=5), [air], seen, [5], Span(0, 6))[0].status == 0
print(*sys.modules)
"""


def imported_by(script):
    return set(subprocess.check_output([sys.executable, "-c", script], text=True).split())


def test_planning_with_any_method_loads_no_numerics():
    imported = imported_by(ASK_EVERY_METHOD)
    assert "pcproxy_dask.methods.kriging.method" in imported
    assert imported.isdisjoint({"numba", "llvmlite", "scipy"})


def test_pc_on_cached_kernels_loads_neither_the_compiler_nor_scipys_algebra():
    unwanted = {"numba.np.arraymath", "scipy.linalg", "scipy.sparse", "scipy.special"}
    # Where the first process has to compile, the second need not.
    assert any(imported_by(SOLVE_WITH_PC).isdisjoint(unwanted) for _ in range(2))
