PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
# cython-lint and some tests start other programs of the environment by name.
export PATH := $(BIN):$(PATH)
KERNELS := $(wildcard blockip/_core/*.pyx blockip/_core/*.pxd blockip/_core/*.h)

.PHONY: demo test lint bench sanitize clean

demo: $(VENV)/.built
	$(BIN)/python examples/nfold.py

test: $(VENV)/.built $(VENV)/.testing
	$(BIN)/python -m pytest -q -n auto

lint: $(VENV)/.built $(VENV)/.testing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint $(filter-out %.h,$(KERNELS))
	$(BIN)/mypy

bench: $(VENV)/.built
	$(BIN)/pip install -q --no-build-isolation -e ".[bench]"
	$(BIN)/python -m bench

# Runs the tests on a copy that is built with bounds checks and both of GCC's sanitizers.
SANITIZERS := -fsanitize=address,undefined -fno-sanitize-recover=undefined
sanitize: $(VENV)/.testing
	rm -rf build/sanitize && mkdir -p build/sanitize
	git ls-files -z | tar --null -T - -cf - | tar -C build/sanitize -xf -
	cd build/sanitize && BLOCKIP_CHECKED=1 BLOCKIP_OPTIMISE="-O0 $(SANITIZERS)" \
	LDFLAGS="$(SANITIZERS)" $(BIN)/python setup.py -q build_ext --inplace
	cd build/sanitize && ASAN_OPTIONS=detect_leaks=0 \
	LD_PRELOAD="$$($(CXX) -print-file-name=libasan.so) $$($(CXX) -print-file-name=libstdc++.so)" \
	$(BIN)/python -m pytest -q -n auto --capture=sys $(TESTS)

clean:
	rm -rf build $(VENV)/.built blockip/_core/*.cpp blockip/_core/*.so

$(VENV)/.created:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q "setuptools>=77" "Cython>=3.1"
	touch $@

# WHEEL names a wheel of this checkout, whose kernels are then used and not compiled again.
$(VENV)/.built: $(VENV)/.created $(KERNELS) setup.py pyproject.toml
ifdef WHEEL
	$(BIN)/pip install -q $(WHEEL)
	cp $(VENV)/lib/python*/site-packages/blockip/_core/*.so blockip/_core/
else
	$(BIN)/pip install -q --no-build-isolation -e .
endif
	touch $@

# The extras are read from pyproject.toml, because installing ".[test]" would compile again.
$(VENV)/.testing: $(VENV)/.created pyproject.toml
	$(BIN)/python -c 'import tomllib; \
	extras = tomllib.load(open("pyproject.toml", "rb"))["project"]["optional-dependencies"]; \
	print(*(r for name in extras if name != "bench" for r in extras[name]), sep="\n")' \
	> $(VENV)/testing.txt
	$(BIN)/pip install -q -r $(VENV)/testing.txt
	touch $@
