module github.com/moonrise-init/moonrise

go 1.26.0

require (
	github.com/mattn/go-isatty v0.0.20
	github.com/rogpeppe/go-internal v1.16.0
	github.com/rs/zerolog v1.35.1
	github.com/spf13/pflag v1.0.10
	github.com/yuin/gopher-lua v1.1.2
	golang.org/x/sys v0.50.0
	golang.org/x/tools v0.26.0
)

require github.com/mattn/go-colorable v0.1.14 // indirect
