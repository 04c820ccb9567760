# shellcheck shell=bash
# Sourced by the checks: moves to a folder that is deleted on exit, with the last commit in source/
# and an environment for tools, uv among them, in tools/ and on the path.
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch" || exit
# Without cached bytecode, each run of Cython takes twice as long.
unset PYTHONPATH PYTHONDONTWRITEBYTECODE DSSS_DATA
export OPENBLAS_NUM_THREADS=1 PIP_DISABLE_PIP_VERSION_CHECK=1 UV_PYTHON_DOWNLOADS=never

# Run a command, and show its output only if it fails.
quietly() { "$@" >"$scratch/log" 2>&1 || { cat "$scratch/log"; return 1; }; }

git clone --quiet "$checkout" source
"${PYTHON:-python3}" -m venv tools
tools/bin/pip install --quiet --no-compile 'uv>=0.7'
export PATH=$scratch/tools/bin:$PATH
