"""The limits of nested control groups, and the budgets that refusals advise."""

import re

import pytest
from PIL import Image

import flowdip as fd
from flowdip.engine.options import Settings
from flowdip.engine.scheduling import cgroups, resources
from flowdip.nodes import Negative

from files import write

MB = 2**20
JOB = "slurm/uid_1/job_7"


@pytest.mark.parametrize(
    ("groups", "mounts", "files"),
    [
        (
            f"0::/{JOB}/step_0",
            {"": "/ - cgroup2 cgroup2 rw"},
            {
                f"{JOB}/step_0/memory.max": "max",
                f"{JOB}/step_0/cpu.max": "max 100000",
                f"{JOB}/memory.max": 800 * MB,
                "slurm/memory.max": 4000 * MB,
                "slurm/cpu.max": "50000 100000",
            },
        ),
        (
            "0::/user.slice/run.scope",
            {"": "/ shared:9 - cgroup2 cgroup2 rw"},
            {"user.slice/run.scope/memory.high": 800 * MB, "cpu.max": "100000 100000"},
        ),
        (
            f"4:memory:/{JOB}/step_0\n2:cpu,cpuacct:/docker/abc\n0::/",
            {"m": "/ - cgroup cgroup rw,memory", "c": "/docker/abc - cgroup cgroup rw,cpu,cpuacct"},
            {
                f"m/{JOB}/step_0/memory.limit_in_bytes": 2**63 - 4096,
                f"m/{JOB}/memory.limit_in_bytes": 800 * MB,
                "c/cpu.cfs_quota_us": 90000,
                "c/cpu.cfs_period_us": 100000,
            },
        ),
    ],
    ids=["Slurm", "systemd", "version 1"],
)
def test_the_tightest_limit_above_the_process_counts(tmp_path, monkeypatch, groups, mounts, files):
    lines = [
        f"1 2 0:3 {root} {tmp_path / folder} rw {rest}"
        for folder, mount in mounts.items()
        for root, rest in [mount.split(" ", 1)]
    ]
    for name, content in (files | {"groups": groups, "mounts": "\n".join(lines)}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    monkeypatch.setattr(cgroups, "_OWN_GROUPS", tmp_path / "groups")
    monkeypatch.setattr(cgroups, "_MOUNTS", tmp_path / "mounts")
    assert (resources.default_memory(), resources.most_workers(Settings())) == (200 * MB, 1)


@pytest.mark.parametrize("side", [2500, 4500])
def test_the_budget_that_a_refusal_advises_is_accepted(tmp_path, side):
    Image.new("RGB", (side, side), "red").save(tmp_path / "in.jpg", progressive=True)
    with pytest.raises(fd.BudgetError) as refusal:
        write(tmp_path / "in.jpg", tmp_path / "out.npy", Negative(), memory="64MB")
    advised = re.search(r"--memory to (\d+MB)", str(refusal.value))[1]
    assert write(tmp_path / "in.jpg", tmp_path / "out.npy", Negative(), memory=advised).exists()
