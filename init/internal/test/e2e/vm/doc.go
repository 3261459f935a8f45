// Package vm holds the tests that boot the real binary on a real kernel in
// QEMU. They are behind the build tag vm.
package vm
