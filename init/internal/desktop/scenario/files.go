package scenario

import "github.com/moonrise-init/moonrise/luart"

func (h host) files() (luart.FileInspector, error) {
	m, err := h.machine()
	if err != nil {
		return nil, err
	}
	return m.(luart.FileInspector), nil
}

func (h host) Stat(_ luart.Thread, path string, follow bool) (luart.FileInfo, error) {
	files, err := h.files()
	if err != nil {
		return luart.FileInfo{}, err
	}
	return files.Stat(nil, path, follow)
}

func (h host) Readlink(_ luart.Thread, path string) (string, error) {
	files, err := h.files()
	if err != nil {
		return "", err
	}
	return files.Readlink(nil, path)
}

func (h host) ReadAt(_ luart.Thread, path string, offset int64, count int) ([]byte, error) {
	files, err := h.files()
	if err != nil {
		return nil, err
	}
	return files.ReadAt(nil, path, offset, count)
}
