PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check
# Each test process keeps to one thread, since there is a process for every core.
PYTEST := OMP_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --maxprocesses 8 --dist loadfile --durations 15

# Passed on through the environment, so that any file name stays text.
override SONG := $(value SONG)
export SONG

# The tests compile only the modules that they import, once.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow test-numba lint

demo: .venv/installed
ifeq ($(SONG),)
	@$(BIN)/python -c "import pathlib, chordnet.synth.builtin as b; b.render_demo(pathlib.Path('build/demo.wav'))"
	@echo "The chords of build/demo.wav, a synthesized piece. For your own: make demo SONG=song.mp3" >&2
	@$(BIN)/python infer.py build/demo.wav
else
	@$(BIN)/python infer.py -- "$$SONG"
endif

test: lint
	$(PYTEST) -m "not slow"

test-slow: .venv/installed-dev
	$(PYTEST) -m slow

# The kernels and their cache, on the oldest numba that pyproject.toml allows and on the newest.
test-numba: .venv/installed-dev
	set -e; for numba in $$(grep -o 'numba>=[0-9.]*' pyproject.toml | tr '>' =) numba; do \
		rm -rf .venv/other-numba; $(INSTALL) --no-compile --no-warn-conflicts --target .venv/other-numba $$numba; \
		PYTHONPATH=.venv/other-numba $(PYTEST) -m "not slow" tests/structure/test_cpu_kernels.py tests/test_compilation.py; \
	done

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	@echo "Installing into .venv; the first time takes a few minutes." >&2
	@$(INSTALL) -e . >&2
	@touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(INSTALL) --no-compile -e ".[dev]"
	@touch $@ .venv/installed
