#!/usr/bin/env bash
# Install fsrom from a wheel and from a git URL, each into a new environment outside the checkout,
# and run the main job there with neither mpi4py nor petsc4py. Both take the last commit.
set -euo pipefail

checkout=$(cd "$(dirname "$0")/.." && pwd)
python=$checkout/.venv/bin/python
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
unset PYTHONPATH
export PIP_DISABLE_PIP_VERSION_CHECK=1

git clone --quiet "$checkout" source
"$python" -m pip wheel --quiet --no-deps --wheel-dir . ./source
wheel=$(echo "$scratch"/fsrom-*.whl)

missing=$(comm -23 \
    <(git -C source ls-files fsrom configs | sed 's|^configs/|fsrom/configs/|' | sort) \
    <("$python" -c 'import sys, zipfile; print(*zipfile.ZipFile(sys.argv[1]).namelist(), sep="\n")' "$wheel" | sort))
if [ -n "$missing" ]; then
    printf 'The wheel lacks these files; see [tool.setuptools] in pyproject.toml:\n%s\n' "$missing" >&2
    exit 1
fi

for origin in "$wheel" "git+file://$scratch/source"; do
    echo "Installing from $origin"
    cd "$(mktemp -d "$scratch/user.XXXXXX")"
    "$python" -m venv environment
    environment/bin/python -m pip install --quiet --no-compile "$origin"
    environment/bin/fsrom run --case ms2
done
