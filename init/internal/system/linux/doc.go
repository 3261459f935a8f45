// Package linux is the real side of the system interface. Only PID 1 can get a
// [System], so nothing here can run on a desktop by mistake.
package linux
