# Each target installs the Debian or Ubuntu packages it lacks, with sudo if need be.

PREFIX ?= $(if $(filter 0,$(shell id -u)),/usr/local,$(HOME)/.local)
NEED := sh scripts/need.sh
GOLANGCI := go run github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0

.PHONY: build demo install dist test test-released sweep test-arm64 test-slurm test-stores test-kubernetes test-gdal bench figures race lint fuzz generate check-generated clean

build:
	@$(NEED) build
	go build -trimpath -o bin/tilerun ./cmd/tilerun

demo: build
	bin/tilerun sample demo/scene.tif --overwrite
	bin/tilerun run demo/scene.tif -o demo/layers --overwrite
	@echo "The scene is demo/scene.tif, and its layers are in demo/layers."

install: build
	install -D bin/tilerun $(DESTDIR)$(PREFIX)/bin/tilerun

dist: build
	@$(NEED) dist
	sh scripts/dist.sh

test:
	@$(NEED) build test
	go test -timeout 30m ./...

# Holds today's build against each release.
RELEASES := c14f0c5 be137c0
test-released:
	@$(NEED) build test
	@for release in $(RELEASES); do old=$$(sh scripts/released.sh $$release); case $$? in \
		0) TILERUN_RELEASED=$$old go test ./cmd/tilerun -timeout 30m -run Released || exit ;; \
		3) echo "$$release is skipped: this is not a git checkout with that release in its history." ;; \
		*) exit 1 ;; esac; done

# SEED draws other cases.
CASES ?= 1000
sweep:
	@$(NEED) build test
	go test ./cmd/tilerun -count 1 -timeout 0 -run TestSweep -sweep-cases $(CASES) -sweep-seed $(or $(SEED),1)

test-arm64:
	@$(NEED) build arm64
	sh scripts/test-arm64.sh

# The kernels start no goroutines, and are very slow under the detector.
race:
	@$(NEED) build test
	go test -race -short -timeout 30m $$(go list ./... | grep -v internal/kernel)

lint:
	@$(NEED) build test lint
	@test -z "$$(gofmt -l .)" || { gofmt -l .; echo "run gofmt -w ."; exit 1; }
	go vet ./...
	$(GOLANGCI) run
	cd internal/kernel/gen && $(GOLANGCI) run
	g++ -std=c++17 -fsyntax-only -Wall -Wextra -Werror -isystem /usr/include/gdcm-3.0 io/dicom/*.cpp
	/usr/bin/python3 -m flake8 $$(git ls-files '*.py')
	/usr/bin/python3 -m mypy --strict --implicit-reexport --allow-untyped-calls --ignore-missing-imports $$(git ls-files '*.py' | grep -Ev 'testdata|python/tests')
	shellcheck .ci/run $$(git ls-files '*.sh')

test-slurm: build
	@$(NEED) slurm
	bash scripts/try-slurm.sh

# These three install servers or a newer GDAL in .tools, with micromamba or npm, and then run without a network.
test-stores test-kubernetes: build
test-stores test-kubernetes test-gdal:
	@$(NEED) build test servers
	bash scripts/$@.sh

# SECTIONS picks some of bench/bench.py's, or all. RECORD=1 puts the tables in docs/performance.md.
bench: build
	@$(NEED) test bench
	PATH="$(CURDIR)/bin:$$PATH" /usr/bin/python3 -u bench/bench.py $(if $(RECORD),--record) $(SECTIONS)

figures: build
	@$(NEED) bench
	@test -d "$$TILERUN_CORPUS" || echo "TILERUN_CORPUS is not set, so the figures on standard pictures are skipped; see docs/methods.md."
	go test ./pipeline/internal/figures -count 1 -parallel 1 -timeout 1h -v -all
	bin/tilerun sample demo/scene.tif --overwrite
	bin/tilerun preview demo/scene.tif -o docs/preview.png --window 380,130,280,280 --overwrite

# Each fuzzer runs for FUZZTIME.
FUZZTIME ?= 20s
fuzz:
	@$(NEED) build
	@git grep -o '^func Fuzz[A-Za-z]*' | sed 's|/[^/]*:func||' | while read -r dir name; do \
		go test ./$$dir -run '^$$' -fuzz "^$$name$$" -fuzztime $(FUZZTIME) || exit; done

generate:
	go generate ./internal/kernel

check-generated: generate
	git diff --exit-code --stat -- '*_gen*'

clean:
	rm -rf bin demo dist
