"""Training and recognition on a Dask scheduler with one worker process, all on loopback."""

import shutil
from dataclasses import replace

import numpy as np

from roomsim.asr import load_model
from roomsim.datasets import write_list


def test_a_cluster_gives_the_local_results(cli, start_cluster, tmp_path, monkeypatch, spoken):
    scheduler = start_cluster(1).workers.scheduler
    # The worker was started in another folder, so relative paths must not reach it.
    monkeypatch.chdir(tmp_path)
    for item in spoken[:12]:
        shutil.copy(item.path, tmp_path)
    write_list("list.tsv", [replace(item, path=tmp_path / item.path.name) for item in spoken[:12]])
    found = {}
    for name, where in {"local": ["--jobs", 1], "cluster": ["--scheduler", scheduler]}.items():
        outcome = cli("train", "list.tsv", "--gaussians", 1, "-o", f"{name}.npz", *where)
        assert outcome.status == 0, outcome.err
        found[name] = [
            cli("recognize", speech, "--model", "local.npz", "--adapt", method, "--json", *where).json
            for speech, method in (("list.tsv", "auto"), (spoken[0].path.name, "none"))
        ]
    assert found["cluster"] == found["local"]
    np.testing.assert_array_equal(*(load_model(f"{name}.npz").mixtures.means for name in found))
