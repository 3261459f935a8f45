// Package launch starts a child with all of its settings in place, in one
// clone and without waiting for it.
//
// Go's own ForkExec cannot set most of what a service asks for, and holds its
// caller until the program has been read from the disk. Here the parent writes
// down the system calls that the child is to make, as a list of steps, and a
// few lines of assembly clone the process and walk that list. The child runs no
// Go code and touches no stack, so it can share init's memory while init goes
// on: nothing is copied, and nobody waits. A step that fails ends the child
// before its program runs, and tells the parent which step it was.
package launch
