#!/bin/sh
# Creates a virtual environment in the folder $1, unless there is one. $PYTHON picks the interpreter.
set -eu

"$1/bin/python" -m pip --version >/dev/null 2>&1 && exit

suitable='
import ensurepip, os, sys, sysconfig
sys.exit(sys.version_info < (3, 11) or not os.path.exists(sysconfig.get_path("include") + "/Python.h"))'

# The system's Python comes first: PL/Python is the same one, so both can use one set of packages.
for python in ${PYTHON:-/usr/bin/python3 python3 python3.14 python3.13 python3.12 python3.11}; do
    if "$python" -c "$suitable" 2>/dev/null; then
        exec "$python" -m venv --clear "$1"
    fi
done
echo "SSCard needs Python 3.11 or later, with venv and headers. On Debian, run:" >&2
echo "  sudo apt-get install python3-venv python3-dev gcc make" >&2
exit 1
