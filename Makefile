# Each target makes the virtual environment that it needs.
PYTHON ?= python3

.PHONY: demo test test-slow sweep lint bench bench-gpu clean

demo: .venv/demo/ready
	.venv/demo/bin/nnowiw fit batteries
	.venv/demo/bin/nnowiw compare batteries --output batteries.html
	.venv/demo/bin/nnowiw simulate

test: .venv/test/ready
	.venv/test/bin/pytest -n 2 --dist loadfile -m "not slow"

test-slow: .venv/test/ready
	.venv/test/bin/pytest -n 2 --dist worksteal -m "slow and not sweep"

sweep: .venv/test/ready
	.venv/test/bin/pytest -n 2 --dist worksteal -rP -m "sweep or swept"

lint: .venv/lint/ready
	.venv/lint/bin/ruff check .
	.venv/lint/bin/ruff format --check .
	.venv/lint/bin/mypy
	.venv/lint/bin/lint-imports

bench: .venv/bench/ready
	.venv/bench/bin/python -m bench $(ONLY)

bench-gpu: .venv/gpu/ready
	.venv/gpu/bin/python -m bench device

clean:
	rm -rf .venv build dist

EXTRAS_test = [test,cluster]
EXTRAS_lint = [lint]
CUDA ?= cuda
EXTRAS_gpu = [$(CUDA)]
EXTRAS_bench = [bench,cluster]

.venv/%/ready: pyproject.toml
	$(PYTHON) -m venv .venv/$*
	.venv/$*/bin/python -m pip install --quiet --disable-pip-version-check --editable ".$(EXTRAS_$*)"
	touch $@
