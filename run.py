"""Run fastqm from a clone, with nothing installed but Python 3.11 or later.

    python run.py chain ising --sites 24 --field 1     any fastqm command
    python run.py test [pytest options]                the tests
    python run.py install compat,plot                  optional extras

The first call makes an environment in `.venv` and installs the project there.
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(extras: str) -> None:
    """Install the project with `extras`, unless this pyproject.toml has been installed so."""
    stamp = ENVIRONMENT / f"installed-{extras or 'base'}"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    if PYTHON.exists() and stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Installing fastqm and its dependencies into {ENVIRONMENT}", file=sys.stderr)
    if not any(ENVIRONMENT.glob("installed-*")) or not PYTHON.exists():
        venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
    project = f".[{extras}]" if extras else "."
    command = [str(PYTHON), "-m", "pip", "install", "--quiet", "--editable", project]
    if subprocess.call(command, cwd=ROOT, stdout=sys.stderr):
        sys.exit("run.py: the installation failed; pip's message is above")
    stamp.write_text(wanted)


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"run.py: fastqm needs Python 3.11 or later, and this is {sys.version.split()[0]}")
    if arguments[:1] == ["test"]:
        install("test")
        workers = ["-n", "auto", "--maxprocesses", "4", "--dist", "loadfile"]
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the workers already fill the cores
        return subprocess.call([str(PYTHON), "-m", "pytest", *workers, *arguments[1:]], cwd=ROOT)
    if arguments[:1] == ["install"]:
        install(",".join(arguments[1:]))
        return 0
    install("plot" if any(argument.startswith("--plot") for argument in arguments) else "")
    command = [str(PYTHON), "-m", "fastqm", *arguments]
    if os.name == "nt":
        return subprocess.call(command)
    os.execv(PYTHON, command)  # so that Ctrl-C and kill reach the calculation itself


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
