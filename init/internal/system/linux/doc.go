// Package linux is the real side of the system boundary. Only PID 1 can get a
// [System], so nothing here can be turned on a desktop by mistake.
package linux
