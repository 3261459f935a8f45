package engine

// storageState is the part of [State] that concerns filesystems and SELinux.
type storageState struct{}

func (e *Engine) initStorage() {}

func (e *Engine) saveStorage() storageState { return storageState{} }

func (e *Engine) restoreStorage(storageState) {}
