"""The files in deploy/, and the run files for sweeps."""

import functools
import importlib.util
import inspect
import os
import re
import shlex
import sys
import tomllib
from pathlib import Path

import pytest
import yaml

from pcproxy_dask.clusters import kubernetes as kubernetes_cluster
from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.clusters.tasks import Task
from pcproxy_dask.errors import InputError, RunError
from pcproxy_dask.settings.cluster import ClusterSettings
from pcproxy_dask.settings.tables import load_settings
from pcproxy_dask.sources.fetching.catalog import find_entry
from tests.processes import finished, loopback_cluster, with_path

ROOT = Path(__file__).parents[1]
DEPLOY = ROOT / "deploy"
KUBERNETES = ClusterSettings(kind="kubernetes", manifest=str(DEPLOY / "dask-cluster.yaml"))


def closed(schema):
    """With no room for keys that it does not name: Kubernetes would drop those in silence."""
    if not isinstance(schema, dict):
        return schema
    schema = {key: closed(value) for key, value in schema.items()}
    is_object = schema.get("type") == "object" and "properties" in schema
    return schema | {"additionalProperties": False} if is_object else schema


@functools.cache
def validator(kind):
    jsonschema = pytest.importorskip("jsonschema")
    if not (package := importlib.util.find_spec("dask_kubernetes")):
        pytest.skip("needs the kubernetes extra")
    (path,) = Path(package.origin).parent.rglob(f"crds/{kind.lower()}.yaml")
    definition = yaml.load(path.read_bytes(), getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    (version,) = definition["spec"]["versions"]
    schema = version["schema"]["openAPIV3Schema"]
    schema["properties"] |= {
        "apiVersion": {"const": f"{definition['spec']['group']}/{version['name']}"},
        "kind": {"const": kind},
        "metadata": {"required": ["name"]},
    }
    return jsonschema.Draft4Validator(closed(schema))


@pytest.mark.parametrize(
    ("kind", "name"), [("DaskCluster", "dask-cluster.yaml"), ("DaskJob", "dask-job.yaml")]
)
def test_the_manifests_fit_the_operators_schemas(kind, name):
    text = (DEPLOY / name).read_text()
    manifest = yaml.safe_load(text)
    validator(kind).validate(manifest)
    assert f"dask.org/cluster-name: {manifest['metadata']['name']} " in text
    for right, wrong in (("replicas:", "replica:"), ("envFrom:", "envfrom:"), (": 8786", ": x")):
        assert not validator(kind).is_valid(yaml.safe_load(text.replace(right, wrong)))


def test_the_run_file_sets_the_number_of_pods_and_a_dry_run_reads_their_memory():
    many = KUBERNETES.model_copy(update={"workers": 50})
    validator("DaskCluster").validate(kubernetes_cluster.manifest(many))
    assert Runner(many).capacity() == (4 * 2**30, 50)
    assert Runner(KUBERNETES).capacity() == (4 * 2**30, 8)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "Cannot read"),
        ("a: b\nc: d: secret", "not one valid YAML document at line 2. deploy"),
        ((DEPLOY / "dask-job.yaml").read_text(), "not a DaskCluster"),
    ],
    ids=["absent", "broken", "a job"],
)
def test_a_wrong_manifest_is_refused(tmp_path, text, message):
    if text:
        (tmp_path / "cluster.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        Runner(
            ClusterSettings(kind="kubernetes", manifest=str(tmp_path / "cluster.yaml"))
        ).capacity()


@pytest.mark.slow
def test_the_operator_is_asked_for_the_manifests_cluster(monkeypatch):
    """A local cluster stands in for Kubernetes, and takes only calls that the real class would."""
    operator = pytest.importorskip("dask_kubernetes.operator")
    real, asked = operator.KubeCluster, {}

    def adapt(**bounds):
        asked.update(inspect.signature(real.adapt).bind(None, **bounds).arguments)

    def stand_in(**options):
        assert options.keys() <= inspect.signature(real).parameters.keys()
        asked.update(options, cluster=loopback_cluster(1))
        asked["cluster"].adapt = adapt
        return asked["cluster"]

    monkeypatch.setattr(operator, "KubeCluster", stand_in)
    with Runner(KUBERNETES.model_copy(update={"adaptive": True}), progress=False) as runner:
        assert runner.run("sums", [Task(abs, -1)], 1) == [1]
    assert asked["custom_cluster_spec"]["metadata"]["name"] == "pcproxy"
    assert (asked["minimum"], asked["maximum"], asked["cluster"].status.name) == (1, 8, "closed")

    monkeypatch.setattr(operator, "KubeCluster", lambda **options: 1 / 0)
    with pytest.raises(RunError, match="kubectl get daskclusters"):
        Runner(KUBERNETES).run("sums", [Task(abs, -1)], 1)


@pytest.mark.skipif(sys.platform == "win32", reason="needs bash")
def test_the_batch_scripts_pass_on_the_run_file_as_it_is(tmp_path):
    (tmp_path / "pcproxy").write_text('#!/bin/sh\nprintf "%s|" "$@"')
    (tmp_path / "pcproxy").chmod(0o755)
    name = "my $(run).toml"
    given = os.environ | {"PATH": with_path(tmp_path), "RUN": name, "PBS_O_WORKDIR": str(tmp_path)}
    assert finished(["bash", DEPLOY / "slurm.sh", name], env=given).stdout == f"run|{name}|"
    assert finished(["bash", DEPLOY / "pbs.sh"], env=given).stdout == f"run|{name}|"


def test_the_image_copies_all_that_the_wheel_is_built_from():
    text = (DEPLOY / "Dockerfile").read_text()
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    wheel = project["tool"]["hatch"]["build"]["targets"]["wheel"]
    copied = {
        name for line in re.findall("^COPY (.*)", text, re.M) for name in shlex.split(line)[:-1]
    }
    assert copied >= {project["project"]["readme"], *wheel["packages"], *wheel["force-include"]}
    extras = re.search(r"/source\[(.*?)\]", text)[1].split(",")
    assert set(extras) <= project["project"]["optional-dependencies"].keys()


@pytest.mark.parametrize(("name", "kind"), [("year-sweep", "local"), ("year-sweep-slurm", "slurm")])
def test_the_sweeps_are_a_year_on_ten_isentropes_within_their_archives(name, kind):
    settings = load_settings(ROOT / "flows" / f"{name}.toml")
    tables = settings.tables
    assert (len(settings.times), len(settings.thetas), tables.cluster.kind) == (365, 10, kind)
    for source in (*tables.winds.source, *tables.observations.source):
        first, last = find_entry(source, settings.base).span
        assert first < settings.times[0] < settings.times[-1] < last
