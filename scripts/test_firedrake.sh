#!/usr/bin/env bash
# Run the Firedrake tests and demos: in $FIREDRAKE_VENV, in the active environment if it has Firedrake, or in .firedrake,
# which is built unless --if-present is given.
set -euo pipefail
cd "$(dirname "$0")/.."
export PATH=${PATH#"$PWD/.venv/bin:"} OMP_NUM_THREADS=1 OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1

has_firedrake() { "$1" -c "import firedrake" 2>/dev/null; }
python=${FIREDRAKE_VENV:-.firedrake}/bin/python
if [ -z "${FIREDRAKE_VENV:-}" ] && has_firedrake python3; then
    python=python3
elif ! has_firedrake "$python"; then
    if [ "${1:-}" = --if-present ]; then
        echo "Firedrake is not installed, so its tests did NOT run. make test-firedrake builds it."
        exit 0
    fi
    bash scripts/make_firedrake.sh "${FIREDRAKE_VENV:-.firedrake}"
fi

theirs() { "$python" -m pip list --format freeze 2>/dev/null | grep -iE '^(petsc4py|mpi4py|h5py)=='; }
before=$(theirs)
"$python" -m pip install --quiet --editable . pytest hypothesis
[ "$(theirs)" = "$before" ] || { echo "Installing changed Firedrake's own packages: they were $before"; exit 1; }
"$python" -m pytest -v tests/coupling -k firedrake
