// Package quick makes system calls that cannot block, without telling Go's
// scheduler. Told, it wakes its monitor thread, and moves the loop to another
// thread whenever a call takes a few microseconds; both cost more than the calls.
package quick
