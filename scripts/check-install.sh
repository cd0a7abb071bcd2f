#!/bin/sh
# Runs the demo from outside the checkout, in two fresh environments: the committed tree by git+file:// with the
# versions in constraints.txt, and a wheel with the lowest version of each dependency that pyproject.toml allows.
set -eu

checkout=$(pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

.venv/bin/python -m build --outdir "$scratch/dist" . >"$scratch/build.log" 2>&1 || { cat "$scratch/build.log"; exit 1; }
.venv/bin/python scripts/lowest_versions.py >"$scratch/lowest.txt"
cd "$scratch"
unset PYTHONPATH

try() {
    "$checkout/.venv/bin/python" -m venv --clear env
    env/bin/python -m pip install --quiet --constraint "$2" "$1"
    env/bin/bayes-epi run demo --seed 1 --quiet --out results
    test -s results/report.html
    env/bin/bayes-epi init --out results/example
    rm -r results
}

try "git+file://$checkout" "$checkout/constraints.txt"
try dist/*.whl lowest.txt
