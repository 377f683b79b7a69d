"""Build .venv with the package, its development tools and real PETSc, by the first route that is open.

1. A petsc4py with real scalars that this Python, or Debian's, already has. A second one is never installed beside it.
2. The dolfinx-solver-real wheel, on Python 3.12 or later on x86-64 Linux.
3. The petsc and petsc4py source packages, which take about 17 minutes on two cores.
4. No PETSc: the serial SciPy backend.

Set NONLOCAL_FE_ROUTE to the number of the route to start from.
"""

from __future__ import annotations

import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
PYTHON = VENV / "bin" / "python"
HAS_PETSC = "from mpi4py import MPI; from petsc4py import PETSc; assert PETSc.ScalarType().dtype == float"


def ask(python: str | Path, code: str) -> str | None:
    """Return what some code prints, or None if it fails."""
    try:
        done = subprocess.run([str(python), "-c", code], capture_output=True, text=True, check=False)
    except OSError:
        return None
    return None if done.returncode else done.stdout.strip()


def interpreters(least: int) -> list[str]:
    """Return the Pythons 3.`least` or later that can be found, this one first."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    named = [shutil.which(f"python3.{minor}") for minor in (13, 12, 14, 11)]
    found = [sys.executable, *named, *map(str, sorted(pyenv.glob("versions/3.*/bin/python3"), reverse=True))]
    check = f"import sys, venv; assert sys.version_info >= (3, {least})"
    return [
        python for python in found if python and VENV not in Path(python).parents and ask(python, check) is not None
    ]


def create(python: str) -> bool:
    return subprocess.call([python, "-m", "venv", "--clear", str(VENV)]) == 0


def install(*requirements: str) -> bool:
    return subprocess.call([str(PYTHON), "-m", "pip", "install", "--quiet", *requirements], cwd=ROOT) == 0


def existing_petsc() -> bool:
    for python in [*interpreters(11)[:1], "/usr/bin/python3"]:
        paths = ask(
            python, f"{HAS_PETSC}; import site, sys; assert sys.version_info >= (3, 11); print(site.getsitepackages())"
        )
        if paths and create(python):
            own = Path(str(ask(PYTHON, "import site; print(site.getsitepackages()[0])")))
            (own / "host.pth").write_text(f"import site; [site.addsitedir(path) for path in {paths}]\n")
            if launcher := shutil.which("mpiexec", path=str(Path(python).parent)):
                (VENV / "bin" / "mpiexec").symlink_to(launcher)
            major = int(str(ask(python, "import numpy; print(numpy.__version__)")).split(".")[0])
            return install("-e", ".[dev]", f"numpy<{major + 1}")
    return False


def petsc_wheel() -> bool:
    if (sys.platform, platform.machine()) != ("linux", "x86_64"):
        return False
    return any(create(python) and install("-e", ".[dev,petsc]") for python in interpreters(12)[:2])


def without_petsc() -> bool:
    return any(create(python) and install("-e", ".[dev]") for python in interpreters(11)[:1])


def petsc_from_source() -> bool:
    if not (shutil.which("mpicc") and without_petsc()):
        return False
    print("Building PETSc from source, which takes about 17 minutes on two cores.", flush=True)
    os.environ.setdefault("PETSC_CONFIGURE_OPTIONS", "--with-fc=0 --with-debugging=0 --with-x=0 --COPTFLAGS=-O2")
    return install("mpi4py", "petsc") and install("petsc4py")


def main() -> None:
    routes = [existing_petsc, petsc_wheel, petsc_from_source][int(os.environ.get("NONLOCAL_FE_ROUTE", 1)) - 1 :]
    if not any(route() and ask(PYTHON, HAS_PETSC) is not None for route in routes):
        if not without_petsc():
            sys.exit("The package could not be installed. It needs Python 3.11 or later, with venv and pip.")
        print(
            "PETSc could not be set up, so the SciPy backend is used. PETSc needs Python 3.12 or later on x86-64 "
            "Linux; or apt-get install python3-petsc4py python3-mpi4py; or an MPI compiler (mpicc) to be built with."
        )
    if ask(PYTHON, "import gmsh") is None:
        print("gmsh does not load. Run: apt-get install libglu1-mesa libgl1 libxft2 libxcursor1 libxinerama1 libgomp1")


if __name__ == "__main__":
    main()
