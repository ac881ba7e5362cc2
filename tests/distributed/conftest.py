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

OPEN_MPI = {
    # More ranks than cores, none of them bound, in version 4 and in version 5.
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
    # Containers run the tests as root.
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    # No banner from the launcher when a rank fails.
    "OMPI_MCA_orte_execute_quiet": "1",
    "PRTE_MCA_prte_execute_quiet": "1",
}


@pytest.fixture
def mpiexec(tmp_path):
    """Run Python with these arguments on local ranks, in a fresh folder."""
    folders = os.pathsep.join([str(Path(sys.executable).parent), os.getenv("PATH", "")])
    launcher = shutil.which(os.getenv("MPIEXEC", "mpiexec"), path=folders)
    if not (launcher and find_spec("mpi4py")):
        (pytest.fail if os.getenv("CI") else pytest.skip)("needs mpi4py and mpiexec")
    env = os.environ | OPEN_MPI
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
