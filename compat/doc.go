// Package compat is the root of Android's formats: each package below it reads
// or writes one. They work on bytes that they are given, make no system calls,
// and build for every platform. The tests here are those that span formats.
package compat
