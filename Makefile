GO ?= go
TOOL = $(GO) tool -modfile=tools/go.mod
export CGO_ENABLED ?= 0

.PHONY: build test lint generate

build:
	$(GO) build -trimpath -o bin/ ./cmd/...

test:
	$(GO) test ./...

lint:
	$(GO) build ./...
	$(GO) vet ./...
	$(TOOL) golangci-lint run
	$(TOOL) buf lint

generate:
	$(TOOL) buf generate
	$(GO) generate ./internal/linalg/...
