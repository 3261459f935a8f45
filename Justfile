# `just` lists the recipes; docs/testing.md explains the levels of test.

set shell := ["bash", "-euo", "pipefail", "-c"]

version := `git describe --tags --always --dirty 2>/dev/null || echo unknown`
ldflags := "-s -w -X github.com/moonrise-init/moonrise/init/cli.version=" + version
linux_archs := "amd64 arm64 arm riscv64"

[private]
default:
    @just --list --unsorted

# Build the static, stripped binary as bin/moonrise
build:
    CGO_ENABLED=0 go build -ldflags '{{ ldflags }}' -o bin/moonrise .

# Build bin/moonrise-board: no desktop commands, and compiled for size
build-board arch=`go env GOARCH`:
    CGO_ENABLED=0 GOOS=linux GOARCH={{ arch }} go build -tags board -trimpath -gcflags=all=-l -ldflags '{{ ldflags }} -funcalign=4' -o bin/moonrise-board .

# Test that the builds have the sizes that the manual states (MOONRISE_UPDATE=1 renews them)
sizes:
    MOONRISE_SIZES=1 go test . -run StatedSizes -count=1

# Run every test that needs no virtual machine
test *flags:
    go test ./... {{ flags }}

# Run the same tests under the race detector, less e2e: the PID 1 that those boot is built without it
test-race *flags:
    GORACE=atexit_sleep_ms=0 go test -race $(go list ./... | grep -v /test/e2e) {{ flags }}

# Run the tests that boot a real kernel in QEMU
test-vm *flags: vm-fetch debian-root
    go test -tags vm -p 1 -timeout 25m $(grep -rlE '^//go:build.*\bvm\b' --include='*_test.go' . | xargs -n1 dirname | sort -u) {{ flags }}

# Test that this tree keeps the promises of each released commit (needs git history and apidiff)
test-release *flags:
    go test -tags release ./init/internal/test/release {{ flags }}

# Unpack Debian's kernels and BusyBox into the cache, once
vm-fetch *archs:
    init/internal/test/rig/vm/fetch.sh {{ archs }}

# Build a Debian root with a gateway's daemons into the cache, once (needs mmdebstrap, and root or sudo)
debian-root name="gateway" *packages: (vm-fetch "amd64")
    init/internal/test/rig/debian/build.sh {{ name }} {{ packages }}

# Run go vet, golangci-lint and luacheck
lint:
    go vet -tags vm,release ./...
    go vet -tags board .
    golangci-lint run
    luacheck --quiet scripts

# Vet the code as each other supported system compiles it
cross:
    for target in darwin/arm64 windows/amd64 $(printf 'linux/%s ' {{ linux_archs }}); do \
        echo "$target"; CGO_ENABLED=0 GOOS=${target%/*} GOARCH=${target#*/} go vet ./...; \
    done

# Write docs/keywords.md, docs/settings.md and the editor stubs from their tables
keywords:
    MOONRISE_UPDATE=1 go test ./init/internal/engine/builtin ./init/internal/config/setting -run ReferenceIsCurrent -count=1
    MOONRISE_UPDATE=1 go test ./init/internal/engine/script -run StubsAreCurrent -count=1

# Boot the demo appliance in namespaces
demo:
    go run . run

# Boot the demo appliance in QEMU on this terminal (Ctrl-A X quits)
vm arch="amd64": (vm-fetch arch)
    go run ./init/internal/test/rig/vm/demo {{ arch }}

# Renew the README's dry run and picture, and the output shown in the manual (needs Chromium)
readme:
    MOONRISE_UPDATE=1 go test -count=1 ./init/cli ./init/internal/desktop/htmlpage -run 'TestManual|TestReadme|TestPicture'

# Run each fuzz target whose name matches, for the given time
fuzz time="30s" match=".":
    grep -rEo '^func Fuzz\w+' --include='*_test.go' . | sed 's/:func / /' | grep -E '{{ match }}' | \
    while read -r file name; do go test "$(dirname "$file")" -run '^$' -fuzz "^$name\$" -fuzztime {{ time }} -fuzzminimizetime 2s; done

# Measure Moonrise beside other inits
bench *flags: build
    go run ./init/internal/test/bench {{ flags }}

# Build release archives, Debian packages and checksums in dist/
dist *archs=linux_archs:
    .ci/dist '{{ version }}' '{{ ldflags }}' {{ archs }}

# Install from a release archive and with `go install`, and run each copy
try-install: (dist `go env GOARCH`)
    .ci/try-install
