GO ?= go
TOOL = $(GO) tool -modfile=tools/go.mod
export CGO_ENABLED ?= 0

.PHONY: build test lint generate

STAMP = -trimpath -ldflags "-X github.com/padmm/padmm/internal/version.linked=$(shell scripts/version.sh)"

build:
	$(GO) build $(STAMP) -o bin/ ./cmd/...

test:
	$(GO) test ./...
	@$(MAKE) --no-print-directory test-race

# The last release, whose protos must keep working.
RELEASED = b041f9b

lint:
	$(GO) build ./...
	$(GO) vet ./...
	$(TOOL) golangci-lint run
	$(TOOL) buf lint
	@if git cat-file -e $(RELEASED) 2>/dev/null; then git archive $(RELEASED) buf.yaml proto | $(TOOL) buf breaking --against '-#format=tar'; \
	else echo "skipping the comparison of the protos with the last release, which needs the history"; fi

generate:
	$(TOOL) buf generate
	$(GO) generate ./internal/linalg/...

.PHONY: demo image cluster cluster-down test-cluster test-hosts test-deploy

demo: build
	@scripts/demo.sh

image:
	@deploy/cluster.sh image

cluster: build
	@deploy/cluster.sh up

cluster-down:
	@deploy/cluster.sh down

test-cluster:
	PADMM_CONTAINERS=1 $(GO) test -count=1 -timeout 30m -v -run TestCluster ./deploy

test-hosts:
	PADMM_HOSTS=1 $(GO) test -count=1 -timeout 30m -v -run TestHosts ./deploy

test-deploy:
	$(GO) -C deploy/check test -count=1 ./...

.PHONY: install dist cross test-install

DIST ?= dist
PLATFORMS ?= $(shell $(GO) env GOOS)/$(shell $(GO) env GOARCH)

# Without PREFIX, the programs go where `go install` puts them.
install:
	$(if $(PREFIX),GOBIN="$(DESTDIR)$(abspath $(PREFIX))/bin") $(GO) install $(STAMP) ./cmd/padmm ./cmd/coordinator ./cmd/blockworker

dist:
	@GO="$(GO)" scripts/dist.sh "$(DIST)" $(PLATFORMS)

cross:
	GOOS=linux GOARCH=arm64 $(GO) build ./...
	GOOS=darwin GOARCH=arm64 $(GO) build ./...
	GOOS=windows GOARCH=amd64 $(GO) build ./...

test-install:
	scripts/test-install.sh

.PHONY: test-race test-python test-modellers test-long

# The two skipped tests only wait out the keepalive.
test-race:
	@if command -v $$($(GO) env CC) >/dev/null; then \
		CGO_ENABLED=1 $(GO) test -race -vet=off -skip 'CutCable|OutlastTheTimeout' ./internal/service/coordinator ./internal/service/worker; \
	else echo "skipping the race detector, which needs a C compiler"; fi

test-python:
	scripts/test-python.sh

# Round trips through the modelling tools that MODELLERS, a Python, has installed.
MODELLERS ?= python3

test-modellers:
	PADMM_MODELLERS=$(MODELLERS) $(GO) test -count=1 -v -run RoundTripsThroughModellers ./cmd/padmm

test-long:
	PADMM_LONG=1 $(GO) test -p 1 -timeout 60m ./...

.PHONY: reproduce

# FULL=1 takes the image sets whole; ITERATIONS limits each run.
reproduce:
	@$(GO) run ./bench/reproduce $(if $(filter-out 0,$(FULL)),-full) $(if $(ITERATIONS),-iterations $(ITERATIONS))

.PHONY: test-kernels test-arm64 bench-kernels

# The builds that `make test` leaves out. They need libopenblas-dev.
test-kernels:
	$(GO) test -tags purego ./internal/linalg
	CGO_ENABLED=1 $(GO) test -tags openblas ./internal/linalg
	CGO_ENABLED=1 $(GO) test -race -run 'Parallel|Thread|Panic' ./internal/linalg
	CGO_ENABLED=1 $(GO) vet -tags yardstick ./internal/linalg/...

# The skipped test counts the whole process's allocations, which emulation disturbs.
test-arm64:
	@if command -v qemu-aarch64 >/dev/null; then \
		GOOS=linux GOARCH=arm64 $(GO) test -exec qemu-aarch64 -timeout 30m -skip SteadyCalls ./internal/linalg; \
	else echo "skipping the NEON kernels, which need qemu-aarch64 (Debian's qemu-user)"; fi

# OpenBLAS chooses its best kernels only if these variables are not set.
bench-kernels:
	@if echo 'int main(){}' | $$($(GO) env CC) -x c - -lopenblas -o /dev/null 2>/dev/null; then \
		env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE CGO_ENABLED=1 \
		$(GO) test -tags yardstick -run '^$$' -bench Yardstick -benchtime 1x ./internal/linalg; \
	else echo "skipping the kernels, which need a C compiler and OpenBLAS (Debian's libopenblas-dev)"; fi

.PHONY: suite suite-variants

TOLS ?= 1e-6,1e-4
SUITE = data=$$(cd "$${PADMM_DATA:-../shared/data}" && test -f qp-large/optimal.tsv && pwd) || \
	{ echo "Set PADMM_DATA to a folder that holds qp/, lp/, qp-large/ and lp-large/: see docs/lp-qp.md." >&2; exit 2; }; \
	PADMM_DATA=$$data $(GO) test -C internal/task/program -timeout 0 -tols $(TOLS) -only '$(value ONLY)'

# TOLS lists tolerances, and ONLY is a regular expression for the problems' names.
suite:
	@$(SUITE) -run TestSuite

suite-variants:
	@$(SUITE) -run TestVariants

.PHONY: bench bench-models bench-regression bench-programs bench-scaling bench-levers

# The peers' Python. Give another with `make bench PEERS=python3`.
PEERS ?= $(CURDIR)/.venv-bench/bin/python
BENCH = PYTHON=$(PEERS) $(GO) test -run '^$$' -benchtime 1x -timeout 0

.venv-bench/installed: bench/requirements.txt
	python3 -m venv .venv-bench
	.venv-bench/bin/pip install --quiet --requirement $<
	touch $@

bench: bench-kernels bench-models bench-regression bench-programs bench-scaling

bench-models bench-regression bench-programs bench-scaling: $(if $(filter file,$(origin PEERS)),.venv-bench/installed)

bench-models: build
	$(BENCH) ./bench -bench AgainstRelease -cpu 1
	$(BENCH) ./bench/scaling -bench AgainstIALM
	$(PEERS) bench/completion.py

bench-regression:
	$(BENCH) ./bench -bench 'AgainstScikitLearn|AgainstGlmnet|AgainstLIBLINEAR'

bench-programs:
	$(PEERS) -m pip install --quiet ./python
	$(PEERS) -m bench.programs $(ARGS)

bench-scaling:
	$(BENCH) ./bench/scaling -bench 'RPCA|Complete|Agents|DGLRR|Programs|Memory'

bench-levers:
	$(BENCH) ./bench -bench Levers
