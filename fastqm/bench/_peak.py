"""Peak memory of a piece of code, measured in a fresh process."""

import subprocess
import sys

import psutil

_SCRIPT = """
import numpy as np, psutil, fastqm as fq
from fastqm.bench._peak import high_water_mark
{setup}
before = psutil.Process().memory_info().rss
{code}
print(before, high_water_mark())
"""


def high_water_mark() -> int:
    """The most resident bytes this process has held."""
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    if sys.platform == "linux":  # getrusage would include the peak of the parent process
        with open("/proc/self/status") as status:
            return next(int(line.split()[1]) * 1024 for line in status if line[:5] == "VmHWM")
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else peak * 1024


def peak_memory(code: str, setup: str = "") -> tuple[int, int]:
    """Peak resident bytes of `code`: in all, and beyond what was held after `setup`."""
    command = [sys.executable, "-c", _SCRIPT.format(setup=setup, code=code)]
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    before, peak = map(int, output.split()[-2:])
    return peak, peak - before
