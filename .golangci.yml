version: "2"

run:
  build-tags: [vm, release]
  allow-parallel-runners: true

linters:
  default: standard
  enable:
    - copyloopvar
    - durationcheck
    - errorlint
    - gocheckcompilerdirectives
    - misspell
    - nolintlint
    - unconvert
    - usetesting
  settings:
    errcheck:
      # Nothing useful can follow a failed close of a descriptor that was only read.
      exclude-functions:
        - golang.org/x/sys/unix.Close
        - syscall.Close
    misspell:
      ignore-rules: [mosquitto]
    errorlint:
      # System calls return a bare Errno, which is compared directly.
      comparison: false
  exclusions:
    presets: [std-error-handling]
    rules:
      # The fields of these structures differ in width between architectures.
      - path: _linux(_test)?\.go$
        linters: [unconvert]

formatters:
  enable: [gofmt]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
