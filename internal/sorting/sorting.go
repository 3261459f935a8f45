// Package sorting sorts as package slices does, but with one copy of the algorithms. Package
// slices adds about 15 KiB to the binary for each type of element that it sorts.
package sorting

import "sort"

// Sort orders list by compare, as [slices.SortFunc] does.
func Sort[T any](list []T, compare func(a, b T) int) {
	if len(list) > 1 {
		sort.Slice(list, func(i, j int) bool { return compare(list[i], list[j]) < 0 })
	}
}

// Stable is [Sort], and keeps equal elements in their order.
func Stable[T any](list []T, compare func(a, b T) int) {
	if len(list) > 1 {
		sort.SliceStable(list, func(i, j int) bool { return compare(list[i], list[j]) < 0 })
	}
}
