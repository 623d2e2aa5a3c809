"""The files in deploy/, and the run files for sweeps."""

import os
import re
import shlex
import socket
import sys
import tomllib
from pathlib import Path

import pytest
import yaml

from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.clusters.tasks import Task
from pcproxy_dask.errors import InputError, RunError
from pcproxy_dask.settings.cluster import ClusterSettings
from pcproxy_dask.settings.tables import load_settings
from pcproxy_dask.sources.fetching.catalog import find_entry
from tests.processes import finished, with_path

ROOT = Path(__file__).parents[1]
DEPLOY = ROOT / "deploy"
KUBERNETES = ClusterSettings(kind="kubernetes", manifest=str(DEPLOY / "dask-cluster.yaml"))


@pytest.mark.parametrize("name", ["dask-cluster.yaml", "dask-job.yaml"])
def test_the_service_selects_the_manifests_own_scheduler(name):
    text = (DEPLOY / name).read_text()
    assert f"dask.org/cluster-name: {yaml.safe_load(text)['metadata']['name']} " in text


def test_the_run_file_sets_the_number_of_pods_and_a_dry_run_reads_their_memory():
    many = KUBERNETES.model_copy(update={"workers": 50})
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


def test_a_machine_with_no_kubernetes_is_told_what_to_check(tmp_path, monkeypatch):
    pytest.importorskip("kr8s")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        server = {"server": f"http://127.0.0.1:{deaf.getsockname()[1]}"}
        config = {
            "clusters": [{"name": "c", "cluster": server}],
            "users": [{"name": "u", "user": {"token": "made-up"}}],
            "contexts": [{"name": "x", "context": {"cluster": "c", "user": "u"}}],
            "current-context": "x",
        }
        (tmp_path / "config").write_text(yaml.safe_dump(config))
        monkeypatch.setenv("KUBECONFIG", str(tmp_path / "config"))
        with pytest.raises(RunError, match="kubectl get daskclusters"):
            Runner(KUBERNETES).run("sums", [Task(abs, -1)], 1)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a shell")
@pytest.mark.parametrize(("status", "mail"), [(0, ""), (1, "run run.toml\n")])
def test_the_cron_line_logs_every_night_and_mails_only_a_failure(tmp_path, status, mail):
    program = tmp_path / "pcproxy-dask" / ".venv" / "bin" / "pcproxy"
    program.parent.mkdir(parents=True)
    program.write_text(f'#!/bin/sh\necho "$@" >&2; exit {status}')
    program.chmod(0o755)
    (tmp_path / "ozone").mkdir()
    line = (DEPLOY / "crontab").read_text().splitlines()[-1].split(maxsplit=5)[5]
    assert "%" not in line  # cron would end the line there
    result = finished(["/bin/sh", "-c", line], env={"HOME": str(tmp_path), "PATH": "/usr/bin:/bin"})
    assert result.stdout + result.stderr == mail
    assert (tmp_path / "ozone" / "nightly.log").read_text() == "run run.toml\n"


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
    assert "requirements.lock" in copied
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
