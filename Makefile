# Needs only Python 3.11 or later and make: each target creates its environment in $(VENV).
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
OLDEST ?= $(VENV)/oldest
RUN := $(BIN)/hqrestore run

.PHONY: demo impulse inpainting mri test test-oldest lint bench papers picture train clean

demo: $(VENV)/.run
	$(RUN) configs/deblur.toml

impulse inpainting mri: $(VENV)/.run
	$(RUN) configs/$@.toml

# Each process has a core, so the threads of its matrix products would only wait for each other.
test: $(VENV)/.dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

# The same tests with the lowest versions that pyproject.toml allows. TESTS picks some of them.
test-oldest: $(OLDEST)/.installed
	NUMBA_CACHE_DIR=$(abspath $(OLDEST))/kernels $(OLDEST)/bin/pytest $(TESTS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# HQRESTORE_DATA may name the folder of outside test data. ONLY picks benchmarks by name.
bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks $(ONLY)

# IMAGES may name a folder of the classic test images.
papers: $(VENV)/.run
	$(BIN)/python -m papers $(if $(IMAGES),--images "$(IMAGES)")

# Remakes the networks' weights. ONLY may name psf, finisher, meter, denoiser, or the prior learned.
# IMAGES names a folder of photographs. The allocator's settings keep freed arrays for the next step.
train: $(VENV)/.train
	OMP_NUM_THREADS=1 MALLOC_TRIM_THRESHOLD_=4000000000 MALLOC_MMAP_THRESHOLD_=2000000000 \
		$(BIN)/python -m training "$(IMAGES)" $(ONLY)

picture: $(VENV)/.dev
	$(BIN)/python docs/before_after.py

clean:
	rm -rf out dist .mypy_cache .pytest_cache .ruff_cache .import_linter_cache .hypothesis

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.dev $(VENV)/.bench $(VENV)/.train: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@ $(VENV)/.run

$(OLDEST)/.installed: pyproject.toml tests/oldest.py
	$(PYTHON) -m venv $(OLDEST)
	$(PYTHON) tests/oldest.py > $(OLDEST)/pins.txt
	$(OLDEST)/bin/pip install --quiet --no-compile --constraint $(OLDEST)/pins.txt --editable ".[test]"
	@touch $@
