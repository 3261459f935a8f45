package system

// SignalHalt asks init to halt. It is the C library's SIGRTMIN+3, which container
// runtimes send to an image that they take for systemd's.
const SignalHalt Signal = 37
