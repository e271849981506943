# Each target sets up .venv as far as it needs. The install is editable, and rebuilds on import.
PYTHON ?= python3
export PATH := $(CURDIR)/.venv/bin:$(PATH)
PIP := .venv/bin/python -m pip install --quiet
BENCH := env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 \
	.venv/bin/python
KERNEL_TESTS := $(addprefix tests/test_,$(addsuffix .py,kernels state_space unstable_systems \
	gaussian_processes objectives model tracker))

.PHONY: demo test lint sanitize bench experiments annotate

demo: .venv/.built
	.venv/bin/oscss demo

test: lint
	OPENBLAS_NUM_THREADS=1 .venv/bin/python -m pytest -q -n auto

lint: .venv/.test
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/cython-lint csrc/*.pyx csrc/*.pxi
	.venv/bin/mypy

# The kernels' tests under ASan and UBSan, in a build of their own that pools no memory.
sanitize: .venv/.test
	$(PIP) --no-build-isolation --no-deps --upgrade --target build/sanitized . \
		-Cbuild-dir=build/sanitize -Csetup-args=-Db_sanitize=address,undefined \
		-Csetup-args=-Db_lundef=false -Csetup-args=-Doptimization=1 \
		-Csetup-args=-Dc_args="-DPOOL_BYTES=0 -g -fno-sanitize-recover=all"
	PYTHONPATH=build/sanitized:$$(.venv/bin/python -c "import site; print(site.getsitepackages()[0])") \
		LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so)" \
		ASAN_OPTIONS=detect_leaks=0 OPENBLAS_NUM_THREADS=1 \
		.venv/bin/python -S -P -m pytest -q --capture=sys $(or $(ONLY),$(KERNEL_TESTS))

bench: .venv/.bench
	$(BENCH) bench/speed.py $(ONLY)

experiments: .venv/.bench
	$(BENCH) bench/experiments.py $(ONLY)

# Shows where the Cython still talks to Python.
annotate: .venv/.built
	.venv/bin/cython -3 --annotate csrc/core.pyx -o build/core.c

.venv/.built: pyproject.toml meson.build
	test -d .venv || $(PYTHON) -m venv .venv
	$(PIP) "pip>=25.1"
	$(PIP) --group build
	$(PIP) --no-build-isolation --editable .
	touch $@

.venv/.test: .venv/.built
	$(PIP) --no-build-isolation --editable ".[all]" --group test --group lint
	touch $@

.venv/.bench: .venv/.built
	$(PIP) --no-build-isolation --editable ".[mne,plot]" --group bench
	touch $@
