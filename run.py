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
import sysconfig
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
    if sysconfig.get_config_var("Py_GIL_DISABLED"):  # no marker can say that wheels are missing
        pip_install(*free_threaded_requirements(extras))
        pip_install("--no-deps", "--editable", ".")
    else:
        pip_install("--editable", f".[{extras}]" if extras else ".")
    link_relatively()
    stamp.write_text(wanted)


def pip_install(*arguments: str) -> None:
    """Where the newest version of a package has no wheel, take an older one that has."""
    command = [str(PYTHON), "-m", "pip", "install", "--quiet", "--prefer-binary", *arguments]
    if subprocess.call(command, cwd=ROOT, stdout=sys.stderr):
        sys.exit("run.py: the installation failed; pip's message is above")


def free_threaded_requirements(extras: str) -> list[str]:
    import tomllib  # not at the top, where it would hide the message about an old Python

    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    no_wheel = "pyfftw", "igraph"
    requirements = [line for line in project["dependencies"] if not line.startswith(no_wheel)]
    for extra in extras.split(","):
        requirements += project["optional-dependencies"].get(extra, [])
    return requirements


def link_relatively() -> None:
    """Keep the clone's own path out of the .pth file, where Windows misreads all but ASCII."""
    for link in ENVIRONMENT.rglob("*fastqm.pth"):
        folders = [os.path.relpath(folder, link.parent) for folder in (ROOT, ROOT / "kernels")]
        link.write_text("\n".join(folders) + "\n", encoding="ascii")


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"run.py: fastqm needs Python 3.11 or later, and this is {sys.version.split()[0]}")
    if arguments[:1] == ["test"]:
        install("test")
        workers = ["-n", "auto", "--maxprocesses", "4", "--dist", "loadfile"]
        workers.append("--no-loadscope-reorder")  # conftest.py has put the slow files first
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
