PYTHON ?= python3
VENV ?= .venv
# The release that the trainer tests are run with.
TORCH ?= torch==2.13.0
BIN := $(VENV)/bin
KERNEL_TESTS := tests/library/test_kernels.py tests/project/test_promises.py
TIMINGS := growth serial_share startup liveness memory reading
# Conformance, playthroughs and stored files.
LOWEST_TESTS := tests/library/envs/test_conformance.py tests/project/test_promises.py \
	tests/project/test_pickled.py tests/project/test_stored_folders.py

.PHONY: evaluate test test-slow docs lint test-trainers test-rllib test-benchmarl test-kernels test-fallback test-lowest test-install benchmark

evaluate: $(VENV)/.base
	$(BIN)/cr-coalition evaluate $(ARGS)

test: $(VENV)/.test
	$(BIN)/pytest -n auto --maxprocesses 4 $(ARGS)

test-slow: $(VENV)/.test
	$(BIN)/pytest -n 2 -m "slow and not trainers" $(ARGS)

docs: $(VENV)/.docs
	$(BIN)/sphinx-build -q -E --fail-on-warning --conf-dir docs . build/docs

# A short set of tests, with the kernels as plain Python and then with every index checked.
test-kernels: $(VENV)/.test
	NUMBA_DISABLE_JIT=1 $(BIN)/pytest -n 2 $(KERNEL_TESTS) $(ARGS)
	NUMBA_BOUNDSCHECK=1 $(BIN)/pytest -n 2 $(KERNEL_TESTS) tests/library/envs $(ARGS)

# The model as it is compiled when Numba's internals have changed.
test-fallback: $(VENV)/.test
	CR_COALITION_PUBLIC_NJIT=1 $(BIN)/pytest tests/library/test_fallback.py $(ARGS)

# mypy checks the adapters and the learner against the real libraries.
lint: $(VENV)/.lint $(VENV)/.trainers
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test-trainers: $(VENV)/.trainers
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 -m trainers $(ARGS)

# RLlib pins Gymnasium 1.2.2, so it has an environment of its own.
test-rllib: $(VENV)-rllib/.ready
	$(VENV)-rllib/bin/pytest -m "not trainers and not benchmarl" tests/examples tests/library/envs/test_conformance.py

# BenchMARL pins an older TorchRL, so it has one too.
test-benchmarl: $(VENV)-benchmarl/.ready
	$(VENV)-benchmarl/bin/pytest -m benchmarl tests/examples tests/baseline/test_trained_rows.py

test-lowest: $(VENV)-lowest/.ready
	$(VENV)-lowest/bin/pytest -m "not trainers and not rllib and not benchmarl" $(LOWEST_TESTS)

test-install:
	PYTHON=$(PYTHON) bash .ci/check-install

benchmark: $(VENV)/.benchmarks $(VENV)/.trainers
	for name in timing $(TIMINGS:%=timing.%) accuracy coverage; do \
		OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.$$name || exit; done

$(VENV)/.base: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -e .
	touch $@

$(VENV)/.test $(VENV)/.lint $(VENV)/.docs $(VENV)/.benchmarks: $(VENV)/.%: $(VENV)/.base
	$(BIN)/pip install -q -e ".[$*]"
	touch $@

$(VENV)/.trainers: $(VENV)/.test
	$(BIN)/pip install -q "$(TORCH)"
	$(BIN)/pip install -q -e ".[train,sb3,torchrl,tianshou,graph,supersuit,dask]"
	touch $@

$(VENV)-rllib/.ready: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install -q "$(TORCH)"
	$(@D)/bin/pip install -q -e ".[test,rllib]" gymnasium==1.2.2
	touch $@

$(VENV)-benchmarl/.ready: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install -q "$(TORCH)"
	$(@D)/bin/pip install -q -e ".[test,benchmarl,train]" "$(TORCH)" colorama
	# Its pins of the plotting libraries are old, and reading the curves needs none of them.
	$(@D)/bin/pip install -q --no-deps id-marl-eval
	touch $@

$(VENV)-lowest/.ready: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install -q -e ".[test]" $$($(PYTHON) .ci/lowest.py)
	touch $@
