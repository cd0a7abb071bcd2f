BIN := .venv/bin
DATA ?= ../shared/data

.PHONY: install demo test test-slow lint docs data notebooks results published real-time surveys gallery benchmarks stochastic clean

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	sh scripts/install.sh
	touch $@

demo: install
	$(BIN)/bayes-epi run demo --seed 1 --out out/demo --force

test: install
	$(BIN)/pytest -n 2 --dist loadfile -m "not slow"

test-slow: install
	$(BIN)/pytest -n 2 --dist worksteal -m slow

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: install
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

data: install
	$(BIN)/python scripts/fetch_data.py $(DATA)

notebooks: install
	BAYES_EPI_DATA=$(abspath $(DATA))/italy $(BIN)/python scripts/notebooks.py

results: install
	$(BIN)/python benchmarks/studies.py $(DATA)/italy out/studies
	$(BIN)/bayes-epi identify italy --data $(DATA)/italy/dpc-covid19-ita-andamento-nazionale.csv --seed 1 --out out/identify --force
	$(BIN)/python benchmarks/bands.py $(DATA) out/bands seir wrong demo hub
	$(BIN)/python scripts/results.py out

published: install
	$(BIN)/python scripts/published $(DATA)/italy

real-time: install
	$(BIN)/python benchmarks/real_time.py $(DATA) out/real-time
	$(BIN)/python scripts/real_time.py out/real-time

surveys: install
	$(BIN)/python benchmarks/hidden.py $(DATA) out/hidden
	$(BIN)/python benchmarks/cautions.py out/hidden
	$(BIN)/python scripts/surveys.py out/hidden

gallery: install
	$(BIN)/python benchmarks/gallery.py $(DATA) out/gallery

benchmarks: install
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[peers]'
	$(BIN)/python benchmarks/scaling.py
	$(BIN)/python benchmarks/line_list.py
	$(BIN)/python benchmarks/speed.py $(DATA)
	$(BIN)/python benchmarks/laplace.py $(DATA)
	$(BIN)/python benchmarks/influenza.py out/influenza
	rm -rf out/older && mkdir -p out/older && git archive b676052 | tar -x -C out/older
	$(BIN)/python benchmarks/commands.py $(DATA) out/older
	$(BIN)/python benchmarks/bands.py $(DATA) out/bands --older out/older

stochastic: install
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[peers]'
	$(BIN)/python benchmarks/stochastic.py out/stochastic
	taskset -c 0 $(BIN)/python benchmarks/stochastic_speed.py $(DATA)

clean:
	rm -rf .venv build dist site
