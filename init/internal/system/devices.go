package system

// Devices is the hardware that init drives itself.
type Devices interface{}
