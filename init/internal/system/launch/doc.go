// Package launch starts a child with all of its settings in place, in one
// clone and without waiting for it.
//
// Go's own ForkExec cannot set most of what a service asks for, and holds its
// caller until the program has been read from the disk. Here the parent writes
// down the system calls that the child is to make, as a list of steps, and a
// few lines of assembly clone the process and walk that list. The child runs no
// Go code and touches no stack, so nobody waits for it, and it needs none of init's
// data. It shares init's memory only where that is harmless, and otherwise gets a
// copy of the list alone. A step that fails ends the child before its program runs,
// and tells the parent which step it was.
package launch
