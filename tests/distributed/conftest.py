import contextlib
import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import psutil
import pytest

collect_ignore = ["on_ranks.py"]  # a script for mpiexec


@pytest.fixture
def mpiexec(tmp_path):
    """Run Python with these arguments on local ranks, in a fresh folder."""
    folders = os.pathsep.join([str(Path(sys.executable).parent), os.getenv("PATH", "")])
    launcher = shutil.which("mpiexec", path=folders)
    if not (launcher and find_spec("mpi4py")):
        (pytest.fail if os.getenv("CI") else pytest.skip)("needs mpi4py and mpiexec")
    # Open MPI otherwise refuses more ranks than cores.
    env = os.environ | {"PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe"}
    env.pop("NUMBA_NUM_THREADS", None)

    def run(ranks, *arguments, timeout=400):
        command = [launcher, "-n", str(ranks), sys.executable, *map(str, arguments)]
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        with subprocess.Popen(command, cwd=tmp_path, env=env, text=True, **pipes) as job:
            try:
                out, err = job.communicate(timeout=timeout)
            finally:
                if job.poll() is None:
                    for process in psutil.Process(job.pid).children(recursive=True):
                        with contextlib.suppress(psutil.Error):
                            process.kill()
                    job.kill()
        return job.returncode, out, err

    return run
