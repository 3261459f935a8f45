package modules

import (
	"io/fs"
	"strconv"
	"strings"

	"github.com/moonrise-init/moonrise/compat/internal/findings"
	"github.com/moonrise-init/moonrise/compat/source"
)

// StaticNode is a node that has to exist before its module is loaded, because
// opening it is what loads the module.
type StaticNode struct {
	// Name is its path below /dev.
	Name         string
	Block        bool
	Major, Minor uint32
}

// ParseDevname reads modules.devname, whose lines are like "tun net/tun c10:200".
func ParseDevname(file string, data []byte) ([]StaticNode, []source.Diagnostic) {
	text, found := findings.Decode(file, data)
	var nodes []StaticNode
	for number, line := range findings.Lines(text) {
		if node, ok := parseStaticNode(findings.Fields(line)); ok {
			nodes = append(nodes, node)
		} else {
			found.Errorf(number, `cannot read the line: it must be like "tun net/tun c10:200"; run depmod`)
		}
	}
	return nodes, found.Sorted()
}

func parseStaticNode(words []string) (StaticNode, bool) {
	const majorBits, minorBits = 12, 20
	if len(words) != 3 || !fs.ValidPath(words[1]) || words[1] == "." {
		return StaticNode{}, false
	}
	kind := words[2][0]
	before, after, _ := strings.Cut(words[2][1:], ":")
	major, majorErr := strconv.ParseUint(before, 10, majorBits)
	minor, minorErr := strconv.ParseUint(after, 10, minorBits)
	node := StaticNode{Name: words[1], Block: kind == 'b', Major: uint32(major), Minor: uint32(minor)}
	return node, (kind == 'b' || kind == 'c') && majorErr == nil && minorErr == nil
}
