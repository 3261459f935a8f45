package rc

import (
	"fmt"
	"strconv"
)

// ParseMode reads a file mode: octal, with or without a leading 0.
func ParseMode(word string) (uint32, error) {
	mode, err := strconv.ParseUint(word, 8, 12)
	if err != nil {
		return 0, fmt.Errorf("cannot use %.80q as a mode: write an octal number up to 07777, such as 0644", word)
	}
	return uint32(mode), nil
}
