"""How many processors a container or a batch job grants, which may be far fewer than it shows."""

import contextlib
import math
import os
from pathlib import Path

CGROUPS = Path("/sys/fs/cgroup")
MEMBERSHIP = Path("/proc/self/cgroup")

_FOR_EACH_PROCESS = "OMP_NUM_THREADS", "PYTHON_CPU_COUNT", "SLURM_CPUS_PER_TASK"
_FOR_THE_JOB = "SLURM_CPUS_ON_NODE", "PBS_NUM_PPN", "LSB_DJOB_NUMPROC", "NSLOTS"


def granted(cores: int, processes: int = 1) -> int:
    """The most of `cores` that one of a job's `processes` on this machine should keep busy."""
    shared = [*_counts(_FOR_THE_JOB), *_quotas()]
    limits = [*_counts(_FOR_EACH_PROCESS), *(count // processes for count in shared)]
    return max(min([cores, *limits]), 1)


def control_groups(controller: str, top: Path, membership: Path) -> list[Path]:
    """The folders of the Linux control groups, version 1 or 2, that may limit this process."""
    try:
        lines = os.fsdecode(membership.read_bytes()).splitlines()
    except OSError:
        return []
    folders = []
    for _, controllers, path in (line.split(":", 2) for line in lines):
        if controllers == "" or controller in controllers.split(","):
            root = top / controllers if (top / controllers).is_dir() else top / controller
            group = Path(path.lstrip("/"))
            folders += [root / level for level in (group, *group.parents)]
    return folders


def _counts(variables: tuple[str, ...]) -> list[int]:
    """The values of those that hold a count. OpenMP's may be a list, outermost level first."""
    values = (os.getenv(name, "").split(",")[0].strip() for name in variables)
    return [int(value) for value in values if value.isdecimal() and int(value) > 0]


def _quotas() -> list[int]:
    """Each quota of processor time, as whole processors. "No quota" is spelled "max" or -1."""
    quotas = []
    for folder in control_groups("cpu", CGROUPS, MEMBERSHIP):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with contextlib.suppress(OSError, ValueError):
                words = " ".join((folder / name).read_text() for name in names).split()
                time, period = map(int, words)
                if time > 0 and period > 0:
                    quotas.append(math.ceil(time / period))
    return quotas
