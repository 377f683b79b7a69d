#!/usr/bin/env bash
# Install the built wheel in a plain environment without PETSc, and run the main job outside the checkout.
# The neural tests run here too, on the CPU build of PyTorch.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

"$root/.venv/bin/python" -m build --outdir "$scratch" "$root" >"$scratch/build.log" 2>&1 || { cat "$scratch/build.log"; exit 1; }
cd "$scratch"
# Prefer the system's Python to that of .venv, which may be a newer one.
python=$(PATH=${PATH#"$root/.venv/bin:"} command -v python3)
"$python" -c "import sys; sys.exit(sys.version_info < (3, 11))" || python="$root/.venv/bin/python"
"$python" -m venv plain
plain/bin/pip install --quiet ./*.whl
plain/bin/nonlocal-fe example >case.toml
for method in galerkin lattice; do
    plain/bin/nonlocal-fe homogenize case.toml --method "$method" --out "$method"
done
plain/bin/python - <<'PYTHON'
import nonlocal_fe as nfe

one, other = (nfe.io.read_result(method) for method in ("galerkin", "lattice"))
assert one["engine"] == other["engine"] == "scipy"
assert abs(one["stiffness"][0][0] / other["stiffness"][0][0] - 1) < 3e-3
print("The wheel works without PETSc.")
PYTHON

# Where this would bring the CUDA build, name PyTorch's CPU index in PIP_EXTRA_INDEX_URL.
plain/bin/pip install --quiet pytest hypothesis
plain/bin/pip install --quiet torch==2.13.0
cp -r "$root/tests" "$root/pyproject.toml" .
plain/bin/pytest --quiet tests/surrogates/test_neural.py
