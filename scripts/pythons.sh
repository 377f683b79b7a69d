# Sourced by the scripts that test on several versions of Python.

# Print the interpreter of a version such as 3.11, or nothing.
find_python() {
    for python in "python$1" python3 "${PYENV_ROOT:-$HOME/.pyenv}/versions/$1".*/bin/python3; do
        if "$python" -c "import sys, venv; sys.exit(not sys.version.startswith('$1.'))" 2>/dev/null; then
            echo "$python"
            return
        fi
    done
}
