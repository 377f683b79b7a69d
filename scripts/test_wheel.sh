#!/usr/bin/env bash
# Install the built wheel, and then a git URL, in plain environments without PETSc, and run the main job outside the
# checkout. The neural tests run in the oldest of them, on the CPU build of PyTorch.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
source "$root/scripts/pythons.sh"
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

"$root/.venv/bin/python" -m build --outdir "$scratch" "$root" >"$scratch/build.log" 2>&1 || { cat "$scratch/build.log"; exit 1; }
cd "$scratch"
mkdir repository
cp -r "$root"/{.gitignore,README.md,pyproject.toml,nonlocal_fe} repository
git -C repository init --quiet
git -C repository add --all
git -C repository -c user.name=test -c user.email=test@localhost commit --quiet --message test

main_job() {  # the environment, and the folder for its results
    "$1/bin/nonlocal-fe" example >case.toml
    "$1/bin/nonlocal-fe" homogenize case.toml --out "$2" "${@:3}" >/dev/null
    test -s "$2/report.html"
}

for version in 3.13 3.12 3.11; do
    python=$(find_python "$version")
    if [ -z "$python" ]; then
        echo "Python $version was not found, and is not tested."
        continue
    fi
    rm -rf plain
    "$python" -m venv plain
    plain/bin/pip install --quiet --no-compile "git+file://$scratch/repository"
    main_job plain lattice
    plain/bin/pip install --quiet --force-reinstall --no-deps ./*.whl
    main_job plain wheel
    echo "Python $version: the git URL and the wheel work without PETSc."
done
main_job plain galerkin --method galerkin
plain/bin/python - <<'PYTHON'
import nonlocal_fe as nfe

one, other = (nfe.io.read_result(method) for method in ("galerkin", "lattice"))
assert one["engine"] == other["engine"] == "scipy" and other["method"] == "lattice"
assert abs(one["stiffness"][0][0] / other["stiffness"][0][0] - 1) < 3e-3
PYTHON

# Where this would bring the CUDA build, name PyTorch's CPU index in PIP_EXTRA_INDEX_URL.
plain/bin/pip install --quiet pytest hypothesis
plain/bin/pip install --quiet torch==2.13.0
cp -r "$root/tests" "$root/pyproject.toml" .
plain/bin/pytest --quiet tests/surrogates/test_neural.py
