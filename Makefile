PYTHON ?= python3
PREFIX ?= $(CURDIR)/build/prefix
JOBS ?= $(shell getconf _NPROCESSORS_ONLN)
BIN := .venv/bin
# The workers already fill the cores, and a second BLAS thread in each would only spin.
PYTEST = OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder
PROTOC = PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/python -m grpc_tools.protoc -I proto roadwave/v1/channel.proto \
	--python_out=$(1) --grpc_python_out=$(1) --mypy_out=quiet:$(1) --mypy_grpc_out=quiet:$(1)

.PHONY: system system-for-tests venv compiled demo docs test test-slow test-packaging cpp-client ns3-programs test-ns3 test-ns3-nr ns3-benchmark test-veins test-inet test-simu5g test-image release-proto lint generate check-generated bench

venv: .venv/installed

# These install the system packages that are missing, or say how to.
system:
	@$(PYTHON) .ci/prepare.py

system-for-tests:
	@$(PYTHON) .ci/prepare.py openssl:openssl

.venv/installed: pyproject.toml requirements.lock | system
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --requirement requirements.lock
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	touch $@

demo: venv
	$(BIN)/roadwave demo

# Compiling comes first, so that the servers which the tests start need not each do it.
compiled: system-for-tests venv
	$(BIN)/python -m compileall -q server clients/python
	$(BIN)/roadwave compile

test: compiled
	$(PYTEST) -m "not slow"

# The manual's site. The build runs the tutorials, and fails on any warning.
docs: system venv
	rm -rf build/site build/doctrees build/jupyter_execute
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs/site --doctree-dir build/doctrees . build/site
	@echo "Open build/site/index.html"

# Whole cities, the browser, clusters, and tests that start many servers.
test-slow: compiled
	$(PYTEST) -m slow

# Installs from the package index, twice.
test-packaging: venv
	$(BIN)/python -m pytest --numprocesses 2 tests/packaging

# PREFIX gets the C++ client, which the ns-3 module and the OMNeT++ plugins link.
cpp-client:
	cmake -S clients/cpp -B build/cpp -DCMAKE_INSTALL_PREFIX="$(PREFIX)"
	cmake --build build/cpp --parallel $(JOBS) --target install

build/wheel-of-ns3: | venv
	$(BIN)/python -m pip install --quiet --no-deps --no-compile --target $@ ns3==3.44.post0

# $(1) names the build, $(2) is ns-3's prefix and $(3) the target.
NS3_BUILD = cmake -S tests/clients -B build/ns3-$(1) -DCMAKE_BUILD_TYPE=Release -DCMAKE_PREFIX_PATH="$(PREFIX);$(2)" \
	&& cmake --build build/ns3-$(1) --parallel $(JOBS) --target $(3)

ns3-programs: cpp-client build/wheel-of-ns3
	$(call NS3_BUILD,debian,/usr,all)
	$(call NS3_BUILD,wheel,$(CURDIR)/build/wheel-of-ns3/ns3,all 3gpp-probe)

test-ns3: venv ns3-programs
	$(BIN)/python -m pytest --numprocesses 2 tests/clients/cpp tests/clients/ns3

# NS3_NR is the prefix of an ns-3 that was installed with 5G-LENA.
test-ns3-nr: venv cpp-client
	@test -n "$(NS3_NR)" || { echo "Give NS3_NR=PREFIX, the prefix of an ns-3 with 5G-LENA"; exit 1; }
	cmake -S clients/ns3 -B build/ns3-nr -DCMAKE_PREFIX_PATH="$(PREFIX);$(NS3_NR)"
	cmake --build build/ns3-nr --parallel $(JOBS) --target roadwave-nr-beams
	$(BIN)/python -m pytest -rs tests/clients/ns3/test_nr_beams.py

ns3-benchmark: cpp-client
	$(call NS3_BUILD,debian,/usr,ns3-benchmark roadwave-beacons)

# These take the folders as OMNETPP, VEINS, PLEXE, INET and SIMU5G, and skip what they have no folder for.
test-veins test-inet test-simu5g: test-%: venv
	$(BIN)/python -m pytest -rsP tests/clients/$*

# As root, with buildah and debootstrap.
test-image: venv
	$(BIN)/python -m pytest -rP tests/image

# At a release: from then on, `make lint` refuses what would break its clients.
release-proto: venv
	$(BIN)/buf build proto --exclude-source-info --output proto/released.binpb

lint: venv
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports --no-cache
	$(BIN)/buf lint proto
	$(BIN)/buf breaking proto --against proto/released.binpb
	$(BIN)/hadolint Dockerfile
	$(BIN)/check-jsonschema --builtin-schema vendor.compose-spec docker-compose.yml
	$(BIN)/check-jsonschema --builtin-schema vendor.citation-file-format --default-filetype yaml CITATION.cff

# The gRPC stubs and the settings reference are generated and committed.
generate: venv
	$(call PROTOC,server)
	$(BIN)/roadwave settings > docs/settings.md

check-generated: venv
	rm -rf build/stubs && mkdir -p build/stubs
	$(call PROTOC,build/stubs)
	diff --recursive --exclude=__init__.py --exclude=__pycache__ build/stubs/roadwave/v1 server/roadwave/v1
	$(BIN)/roadwave settings | diff - docs/settings.md

bench: venv
	$(BIN)/python -m benchmarks
