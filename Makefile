# Each target sets up .venv as far as it needs. The install is editable, and rebuilds on import.
PYTHON ?= python3
export PATH := $(CURDIR)/.venv/bin:$(PATH)
PIP := .venv/bin/python -m pip install --quiet --no-compile
# Modules are compiled when they are first used, and kept: most that are installed never are.
unexport PYTHONDONTWRITEBYTECODE
BENCH := env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 \
	.venv/bin/python
KERNEL_TESTS := tests/statespace tests/model tests/estimation/test_likelihoods.py \
	tests/switching tests/spectral/description tests/rhythms/realisation \
	tests/test_gp.py tests/test_tracking.py
SANITIZED_PYTEST := import sys, pytest; from oscss.statespace._kernels.core.loops import __file__ as path; \
	assert path.startswith('$(CURDIR)/build/sanitized/'), path + ' is not the sanitised build'; \
	sys.exit(pytest.main())

.PHONY: demo test pytest lint docs examples sanitize windows arm bench repeats realise rhythms montage transients questions synchrony resets spectra experiments cohort somata annotate

demo: .venv/.built
	.venv/bin/oscss demo

test: .venv/.test .venv/.docs
	$(MAKE) --jobs=2 --no-print-directory pytest lint docs

# The editable install keeps no bytecode, so each of the tests' many processes would compile it all.
pytest: .venv/.test
	.venv/bin/python -m compileall -q oscss
	OPENBLAS_NUM_THREADS=1 .venv/bin/python -m pytest -q -n auto --dist worksteal

lint: .venv/.test
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/cython-lint $$(find csrc -name '*.pyx' -o -name '*.px[di]')
	.venv/bin/mypy
	MESONPY_EDITABLE_SKIP=$$(echo $(CURDIR)/build/cp*) .venv/bin/lint-imports --no-cache --no-logo

docs: .venv/.docs
	.venv/bin/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs . build/site
	@echo Open build/site/index.html

examples: .venv/.test
	OPENBLAS_NUM_THREADS=1 .venv/bin/python docs/examples.py

# The kernels' tests under ASan and UBSan, in a build of their own that pools no memory. Needs GCC
# on Linux. -S keeps the editable install's import hook out and -P the source tree, so the path is
# given in full. libstdc++ is preloaded since ASan must find it at start-up to pass on exceptions.
sanitize: .venv/.test
	$(PIP) --no-build-isolation --no-deps --upgrade --target build/sanitized . \
		-Cbuild-dir=build/sanitize -Csetup-args=-Db_sanitize=address,undefined \
		-Csetup-args=-Db_lundef=false -Csetup-args=-Doptimization=1 \
		-Csetup-args=-Dc_args="-DPOOL_BYTES=0 -DCYTHON_USE_FREELISTS=0 -g1 -fno-sanitize-recover=all"
	PYTHONPATH=$(CURDIR)/build/sanitized:$$(.venv/bin/python -P -c "import sys; print(*sys.path, sep=':')") \
		LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so)" \
		ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1:malloc_context_size=4 \
		UBSAN_OPTIONS=print_stacktrace=1 OPENBLAS_NUM_THREADS=1 \
		.venv/bin/python -S -P -c "$(SANITIZED_PYTEST)" -q --capture=sys $(or $(ONLY),$(KERNEL_TESTS))

# A wheel for another system, tested under Wine or QEMU. Needs Debian on x86-64, and micromamba.
windows arm:
	PYTHON=$(PYTHON) ports/$@.sh $(ONLY)

bench: .venv/.bench
	$(BENCH) bench/speed.py $(ONLY)

repeats: .venv/.bench
	$(BENCH) bench/repeats.py

realise: .venv/.bench
	$(BENCH) bench/realise.py $(ONLY)

rhythms: .venv/.bench
	$(BENCH) bench/rhythms.py
	$(BENCH) bench/over_time.py

montage: .venv/.bench
	$(BENCH) bench/montage.py $(ONLY)

transients: .venv/.bench
	$(BENCH) bench/transients.py $(ONLY)

questions: .venv/.bench
	$(BENCH) bench/questions.py $(ONLY)

spectra: .venv/.bench
	$(BENCH) bench/spectra.py

synchrony: .venv/.bench
	$(BENCH) bench/synchrony.py $(ONLY)

resets: .venv/.bench
	$(BENCH) bench/resets.py $(ONLY)

experiments: .venv/.bench
	$(BENCH) bench/experiments.py $(ONLY)

cohort: .venv/.bench
	$(BENCH) bench/cohort.py $(ONLY)

# Apart from the other peers, since it brings PyTorch.
somata: .venv/.bench
	$(PIP) somata
	$(BENCH) bench/somata_search.py

# Shows where the Cython still talks to Python: a page for each module, in build/annotate.
annotate: .venv/.built
	meson setup --reconfigure build/annotate -Dcython_args=--annotate
	ninja -C build/annotate $$(ninja -C build/annotate -t targets rule cython_COMPILER)
	cp build/annotate/*.p/*.html build/annotate

.venv/.built: pyproject.toml meson.build
	test -d .venv || $(PYTHON) -m venv .venv
	$(PIP) "pip>=25.1"
	$(PIP) --group build
	$(PIP) --no-build-isolation --editable .
	touch $@

.venv/.test: .venv/.built
	$(PIP) --no-build-isolation --editable ".[all]" --group test --group lint
	touch $@

.venv/.docs: .venv/.built
	$(PIP) --group docs
	touch $@

.venv/.bench: .venv/.built
	$(PIP) --no-build-isolation --editable ".[mne,plot,tables]" --group bench
	touch $@
