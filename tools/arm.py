"""Run the kernel tests on emulated ARM processors, from an x86-64 Debian with the test extra.

    python tools/arm.py                      NEON and SVE
    python tools/arm.py --target sve2 tests/sectors -k torus

The first call downloads QEMU, an ARM Python and the ARM wheels of the installed versions into one
folder. Nothing is installed on the system, and root is not needed.
"""

import argparse
import os
import shutil
import subprocess
import sys
import time
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import platformdirs

ROOT = Path(__file__).resolve().parent.parent
VERSION = "{}.{}".format(*sys.version_info)
WHEELS = ["numpy", "scipy", "numba", "llvmlite", "pyfftw", "lazy_loader", "platformdirs"]
WHEELS += ["psutil", "threadpoolctl", "tqdm", "pytest", "pytest-timeout"]

# Each intrinsic alone, and then each family of kernels against a dense matrix or a closed form.
TESTS = [
    "tests/kernels",
    "tests/sectors/test_sectors.py::test_a_torus_with_its_own_permutations",
    "tests/sectors/test_sectors.py::test_momenta_of_the_sixteen_site_ring",
    "tests/sectors/test_sectors.py::test_any_share_of_the_matrix_may_be_stored",
    "tests/sectors/test_sectors.py::test_complex_momentum_in_64_bit_words",
    "tests/sectors/test_blocks.py::test_many_threads_worth_of_rows",
    "tests/sectors/test_shortcuts.py::test_run_by_run",
    "tests/sectors/test_shortcuts.py::test_guessed_representatives",
    "tests/sectors/test_filling.py::test_against_the_sparse_matrix",
    "tests/spins/test_operator.py::test_random_operators_match_kronecker_products",
    "tests/spins/test_operator.py::test_tiled_and_threaded_passes",
    "tests/circuits/test_circuit.py::test_random_circuits_on_tiny_tiles",
    "tests/compat/test_packed.py",
    "tests/box/test_particle.py::test_against_kronecker_products",
    "tests/box/test_periodic.py::test_the_engine",
    "tests/box/test_split_step.py::test_against_the_plain_loop",
    "tests/box/test_wigner.py::test_against_the_definition",
    "tests/particles/test_spinors.py::test_rashba_against_the_dense_matrix",
]


class Target(NamedTuple):
    processor: str
    """LLVM's name for it."""
    features: str
    emulated: str
    """Options for QEMU's most capable processor."""


TARGETS = {
    "neon": Target("apple-m1", "+neon", "sve=off"),
    "sve": Target("neoverse-v1", "+sve", "sve256=on"),  # Graviton 3
    "sve2": Target("neoverse-v2", "+sve2", "sve128=on"),  # Grace, Graviton 4
}


def unpack_debian(architecture: str, packages: list[str], folder: Path) -> None:
    """Unpack packages and all that they need, with an apt that believes nothing is installed."""
    if folder.exists():
        return
    work = folder.with_suffix(".partial")
    shutil.rmtree(work, ignore_errors=True)
    for name in ("lists/partial", "archives/partial", "files"):
        (work / name).mkdir(parents=True)
    settings = {
        "APT::Architecture": architecture,
        "APT::Architectures": architecture,
        "APT::Install-Recommends": "false",
        "Dir::Cache": work,
        "Dir::State": work,
        "Dir::State::status": os.devnull,
        "Debug::NoLocking": "true",
    }
    apt = ["apt-get", "-qq", *(f"--option={name}={value}" for name, value in settings.items())]
    subprocess.run([*apt, "update"], check=True)
    subprocess.run([*apt, "install", "--download-only", *packages], check=True)
    for archive in work.glob("archives/*.deb"):
        subprocess.run(["dpkg-deb", "--extract", archive, work / "files"], check=True)
    (work / "files").rename(folder)
    shutil.rmtree(work)


def install_wheels(folder: Path) -> None:
    """The versions must be those installed here, because the two Numbas share compiled code."""
    pins = [f"{name}=={metadata.version(name)}" for name in WHEELS]
    stamp = folder / "versions"
    if stamp.exists() and stamp.read_text().split() == pins:
        return
    shutil.rmtree(folder, ignore_errors=True)
    tags = [f"--platform=manylinux{tag}_aarch64" for tag in ("2014", "_2_27", "_2_28")]
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--only-binary=:all:"]
    subprocess.run([*pip, *tags, "--target", str(folder), *pins], check=True)
    stamp.write_text("\n".join(pins))


def run_tests(target: Target, folder: Path, arguments: list[str]) -> bool:
    system = folder / f"system-{VERSION}"
    source = [ROOT, ROOT / "kernels", ROOT / "tools", ROOT / "tests"]
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA_", "OPENBLAS_"))}
    native = kept | {
        "PYTHONPATH": os.pathsep.join(map(str, source)),
        "NUMBA_CACHE_DIR": str(folder / "compiled"),
        "NUMBA_CPU_NAME": target.processor,
        "NUMBA_CPU_FEATURES": target.features,
        "OPENBLAS_NUM_THREADS": "1",
    }
    command = [sys.executable, "-m", "arm_compiler"]
    with subprocess.Popen(
        command, env=native, stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as compiler:
        assert compiler.stdin and compiler.stdout
        pipes = compiler.stdin.fileno(), compiler.stdout.fileno()
        emulated = native | {
            "PYTHONPATH": os.pathsep.join(map(str, [*source, folder / f"wheels-{VERSION}"])),
            "PYTHONHOME": str(system / "usr"),
            "ARM_COMPILER_PIPES": "{} {}".format(*pipes),
        }
        processor = f"max,pauth-impdef=on,{target.emulated}"  # the real pointer signing is slow
        qemu = [folder / "qemu/usr/bin/qemu-aarch64-static", "-cpu", processor, "-L", system]
        pytest = [system / f"usr/bin/python{VERSION}", "-m", "pytest", "-q", "-p", "arm_compiler"]
        call = [*map(str, qemu + pytest), "-p", "no:cacheprovider", *arguments]
        return subprocess.call(call, cwd=ROOT, env=emulated, pass_fds=pipes) == 0


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="Other arguments go to pytest, in place of the usual tests.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    cache = platformdirs.user_cache_path("fastqm") / "arm"
    parser.add_argument("--target", action="append", choices=TARGETS, help="may be repeated")
    parser.add_argument("--folder", type=Path, default=cache, help=f"default: {cache}")
    options, tests = parser.parse_known_args()
    if not shutil.which("apt-get"):
        parser.error("this needs Debian's apt-get; on an ARM machine, run the tests as usual")
    folder = options.folder.expanduser().resolve()
    try:
        unpack_debian("amd64", ["qemu-user-static"], folder / "qemu")
        libraries = [f"python{VERSION}", "libstdc++6", "libgomp1"]
        unpack_debian("arm64", libraries, folder / f"system-{VERSION}")
        install_wheels(folder / f"wheels-{VERSION}")
    except subprocess.CalledProcessError:
        sys.exit(f"arm.py: a download failed, see above. Debian must have a Python {VERSION}.")
    failed = False
    for name in options.target or ["neon", "sve"]:
        began = time.monotonic()
        passed = run_tests(TARGETS[name], folder, tests or TESTS)
        print(
            f"{name}: {'passed' if passed else 'FAILED'} in {time.monotonic() - began:.0f} s",
            flush=True,
        )
        failed |= not passed
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
