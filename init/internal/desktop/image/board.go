package image

import "path/filepath"

// BoardBuildBeside returns the path of the board build that is installed in the
// folder of a binary. It returns "" if there is none for the same architecture.
func BoardBuildBeside(binary string) string {
	board := filepath.Join(filepath.Dir(binary), "moonrise-board")
	boardArch, ok := archOf(board)
	if !ok {
		return ""
	}
	if ownArch, ok := archOf(binary); !ok || ownArch != boardArch {
		return ""
	}
	return board
}

func archOf(name string) (arch, bool) {
	data, err := readProgram(name)
	if err != nil {
		return arch{}, false
	}
	f, ok := openELF(data)
	if !ok {
		return arch{}, false
	}
	return f.arch, true
}
