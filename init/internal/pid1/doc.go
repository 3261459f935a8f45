// Package pid1 is the life of the process as init: it prepares the machine or
// the container, turns the engine's loop, and ends the boot. Whatever goes
// wrong, it does not return to a kernel that would panic.
package pid1
