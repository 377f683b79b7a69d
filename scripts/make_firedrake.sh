#!/usr/bin/env bash
# Build Firedrake in a virtual environment on Debian or Ubuntu. It takes about 20 minutes on two cores.
# A run that is cut off goes on from the last finished step.
set -euo pipefail
venv=${1:?usage: make_firedrake.sh FOLDER}
firedrake=2026.10.0
petsc=3.26.0 # the version that this Firedrake pins

packages="libopenmpi-dev openmpi-bin libopenblas-dev libhdf5-openmpi-dev gfortran flex bison ninja-build pkg-config
    patchelf libglu1-mesa libgl1 libxft2 libxcursor1 libxinerama1"
if ! dpkg -s $packages >/dev/null 2>&1; then
    sudo=$([ "$(id -u)" = 0 ] || echo sudo)
    $sudo apt-get update -qq
    $sudo apt-get install -y -qq $packages
fi

[ -x "$venv/bin/python" ] || python3 -m venv "$venv"
export PATH="$(cd "$venv" && pwd)/bin:/usr/bin:$PATH"
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
hdf5=/usr/lib/$(gcc -dumpmachine)/hdf5/openmpi

pip install --upgrade pip wheel setuptools cython numpy mpi4py
PETSC_CONFIGURE_OPTIONS="--with-fc=0 --with-cuda=0 --with-cudac=0 --with-debugging=0 --COPTFLAGS=-O2 --with-x=0 \
--with-hdf5-dir=$hdf5" pip install --no-build-isolation "petsc==$petsc"
PETSC_DIR=$(python -c "import petsc; print(petsc.get_petsc_dir())")
export PETSC_DIR HDF5_MPI=ON HDF5_DIR=$hdf5
pip install --no-build-isolation "petsc4py==$petsc"
pip install pkgconfig pybind11 petsctools firedrake-rtree libsupermesh
CC=mpicc pip install --no-build-isolation --no-deps "firedrake==$firedrake"
pip install "firedrake==$firedrake"
python -c "import firedrake"
