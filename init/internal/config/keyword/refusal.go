package keyword

// Refusal is the error of a function that ran to its end and did not return true. Its text is the function's reason.
type Refusal string

func (r Refusal) Error() string { return string(r) }
