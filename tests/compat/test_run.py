"""`fastqm run`, `install` and the extension for IPython."""

import importlib.util
import inspect
import pickle
import re
import subprocess
import sys

import numpy as np
import pytest
import scipy
import scipy.sparse.linalg
from scipy.sparse.linalg import eigsh

import fastqm as fq
from fastqm import compat
from fastqm.cli import main


def both(folder, text, *arguments, options=()):
    """The finished processes of `python script.py` and of `fastqm run script.py`."""
    (folder / "work").mkdir(exist_ok=True)
    (folder / "work" / "script.py").write_text(inspect.cleandoc(text), encoding="utf-8")
    return [
        subprocess.run(
            [sys.executable, *runner, "work/script.py", *arguments],
            cwd=folder,
            capture_output=True,
            text=True,
        )
        for runner in ([], ["-m", "fastqm", "run", *options])
    ]


def outcome(process):
    return process.returncode, process.stdout, process.stderr


SURROUNDINGS = """
    import atexit, multiprocessing, pickle, sys
    def square(x):
        return x * x
    if __name__ == "__main__":
        print(sys.argv, __file__, sys.path[0], __spec__, __package__, sorted(globals()))
        print("numpy" in sys.modules, pickle.loads(pickle.dumps(square)) is square)
        atexit.register(lambda: print(sys.modules["__main__"].square(3)))
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            print(pool.map(square, [1, 2]))
        sys.exit(7)
"""
FAILS_IN_SCIPY = """
    import traceback, numpy, scipy.sparse.linalg
    try:
        scipy.sparse.linalg.eigsh(numpy.eye(3), k=0)
    except ValueError:
        traceback.print_exc()
        scipy.sparse.linalg.expm_multiply(numpy.eye(3), numpy.ones(2))
"""


@pytest.mark.parametrize(
    "text",
    [
        SURROUNDINGS,
        FAILS_IN_SCIPY,
        "raise SystemExit('in words')",
        "def f(:",
        "import no_such_module",
        "raise KeyboardInterrupt",
    ],
    ids=["surroundings", "peer", "exit", "syntax", "import", "interrupt"],
)
def test_a_script_cannot_tell(tmp_path, text):
    plain, ours = both(tmp_path, text, "--report", "-h", "--", "--version", "-1", "")
    assert outcome(ours) == outcome(plain)


def test_small_problems_load_nothing(tmp_path):
    pytest.importorskip("quspin"), pytest.importorskip("qutip")
    text = """
        import sys, numpy as np, qutip
        from quspin.basis import spin_basis_1d
        from quspin.operators import hamiltonian
        from scipy.sparse.linalg import expm_multiply
        H = hamiltonian([["x", [[1.0, i] for i in range(8)]]], [], basis=spin_basis_1d(8))
        print(type(H), type(H.basis), H.eigsh(k=1, which="SA")[0].round(8))
        print(expm_multiply(H.tocsr(), np.ones(256))[0].round(6))
        print(qutip.sesolve(qutip.sigmax(), qutip.basis(2), [0, 1]).final_state)
        print(qutip.num(9).groundstate()[0], qutip.wigner(qutip.basis(9), [0], [0]))
        print([name for name in sys.modules if name.startswith("fastqm_kernels")])
    """
    plain, ours = both(tmp_path, text, options=["--report"])
    assert (ours.returncode, ours.stdout) == (0, plain.stdout)
    for call in "hamiltonian", "eigsh", "expm_multiply", "sesolve", "eigenstates", "wigner":
        assert re.search(rf"script.py:\d+ +{call} +1 .*(SciPy|QuSpin|QuTiP) +small", ours.stderr)


def test_bad_commands(tmp_path, capsys):
    assert main(["run"]) == main(["run", str(tmp_path / "missing.py")]) == 2
    assert capsys.readouterr().err.count("\n") == 2
    with pytest.raises(TypeError, match="threshold"):
        compat.install("0")


def test_install_reaches_earlier_imports_and_is_undone():
    originals, finders = (eigsh, scipy.sparse.linalg.expm_multiply), list(sys.meta_path)
    compat.install(), compat.install()
    assert eigsh is scipy.sparse.linalg.eigsh is not originals[0]
    assert inspect.signature(eigsh) == inspect.signature(originals[0])
    assert pickle.loads(pickle.dumps(eigsh)) is eigsh
    compat.uninstall(), compat.uninstall()
    assert (eigsh, scipy.sparse.linalg.expm_multiply) == originals and sys.meta_path == finders


def test_the_report(monkeypatch):
    monkeypatch.setattr("fastqm.compat._calls.state.foregone", 0.0)
    A = fq.ising(14, 1.0).to_sparse()
    compat.install()
    for _ in range(12):  # the first few do not repay loading the kernels
        eigsh(A, k=1, which="SA", tol=0.1)
    eigsh(scipy.sparse.eye_array(2**14).tocsc(), k=1, sigma=0.5)
    compat.eigsh(A[:99, :99], k=1, which="SM", tol=0.1)
    lines = [" ".join(line.split()) for line in compat.report().splitlines()[1:]]
    patterns = "SciPy small: too little work", "fastqm recognised as Pauli", "SciPy shift-invert"
    for line, pattern in zip(lines, patterns, strict=True):
        assert re.match(rf"test_run.py:\d+ eigsh \d+ [\d.]+ {pattern}", line)


def test_a_fault_of_ours_hands_the_call_back(monkeypatch):
    monkeypatch.setattr("fastqm.compat._ends.eigensolve", None)
    compat.install(threshold=0)
    assert eigsh(scipy.sparse.diags_array(np.arange(50.0)), k=1)[0] == pytest.approx(49)
    assert re.search("SciPy +TypeError", compat.report())


def test_an_unknown_version_is_left_alone(monkeypatch, capsys):
    original = eigsh
    monkeypatch.setattr(scipy, "__version__", "2.0.0rc1")
    compat.install()
    assert eigsh is original
    assert "SciPy 2.0.0rc1 is left alone" in capsys.readouterr().err
    assert "SciPy 2.0.0rc1 is left alone" in compat.report()


@pytest.mark.skipif(not importlib.util.find_spec("IPython"), reason="needs IPython")
def test_load_ext():
    cell = "import scipy.sparse.linalg as s\nown = [s.eigsh]\n%load_ext fastqm\n"
    cell += "first = s.eigsh is own[0]\n%unload_ext fastqm\nprint(first, s.eigsh is own[0])"
    command = [sys.executable, "-m", "IPython", "--quick", "--HistoryManager.enabled=False", "-c"]
    assert subprocess.check_output([*command, cell], text=True).split()[-2:] == ["False", "True"]


def test_the_hooks_of_the_extension():
    names = [eigsh]
    fq.load_ipython_extension(None)
    assert eigsh is not names[0]
    fq.unload_ipython_extension(None)
    assert eigsh is names[0]


def test_many_levels_of_a_stored_matrix_are_arpacks(monkeypatch):
    monkeypatch.setattr("fastqm.compat._calls.state.foregone", 1.0)
    monkeypatch.setattr("fastqm.compat._eigsh.get_threads", lambda: 2)
    levels = np.append(np.linspace(0, 1, 11_996), [2, 3, 4, 5])
    compat.install()
    found, _ = eigsh(scipy.sparse.diags_array(levels), k=4, which="LA")
    assert found == pytest.approx(levels[-4:])
    assert "fastqm  ARPACK on the threaded product" in compat.report()
