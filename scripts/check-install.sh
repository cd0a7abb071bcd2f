#!/bin/sh
# Installs a wheel, then the committed tree by git+file://, in a fresh environment, and runs the demo
# with each from outside the checkout.
set -eu

checkout=$(pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

.venv/bin/python -m build --outdir "$scratch/dist" . >"$scratch/build.log" 2>&1 || { cat "$scratch/build.log"; exit 1; }
.venv/bin/python -m venv "$scratch/env"
cd "$scratch"
unset PYTHONPATH

for package in dist/*.whl "git+file://$checkout"; do
    env/bin/python -m pip install --quiet --constraint "$checkout/constraints.txt" "$package"
    env/bin/bayes-epi run demo --seed 1 --quiet --out results
    test -s results/report.html
    env/bin/bayes-epi init --out results/starter
    env/bin/python -m pip uninstall --quiet --yes bayes-epi
    rm -r results
done
