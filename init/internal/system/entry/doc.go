// Package entry keeps PID 1 alive while the Go runtime starts, and keeps the
// signals that reach it during an exec. It does nothing in any other process.
//
// The runtime aborts if a standard stream is closed and there is no /dev/null. It
// also unblocks SIGTERM, SIGQUIT and others and installs handlers that exit, long
// before a program can call signal.Notify. So this package has the program's entry
// point, in entry_linux_*.s. That has the name of the runtime's own and is marked
// DUPOK, and the linker keeps the larger of the two, with no build flag.
//
//  1. The entry point opens each closed stream, on /dev/null or else on "/". It blocks
//     the signals, sends itself a SIGFPE, and goes on to the runtime.
//  2. The runtime unblocks them, with one thread and no handlers yet, and so takes
//     the SIGFPE first. Its handler blocks them again, and starts a goroutine.
//  3. The runtime installs its handlers, and runs its newest goroutine before its
//     main one. That is [guard], which takes the signals away from those handlers.
//  4. Once the program is ready for them, [Finish] gives them back.
//
// Go promises neither the linker's choice nor the order of steps 2 and 3. The tests of
// signals during an exec, and of a root without nodes, fail on a release that changes them.
package entry
