package system

// Storage is block devices, swap and the security policy.
type Storage interface{}
