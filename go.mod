module github.com/moonrise-init/moonrise

go 1.26
