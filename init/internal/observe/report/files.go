package report

import (
	"path"
	"slices"

	"github.com/moonrise-init/moonrise/compat/source"
)

// fileChangeSteps is what a turn through a watched file counts as. Each waits for the changes to settle.
const fileChangeSteps = 49

func changeOf(file string) string { return "change of " + file }

// FollowFile makes [Reporter.FileChain] work for a path, until the returned function is called.
func (r *Reporter) FollowFile(file string) (end func()) {
	r.followed = append(r.followed, file)
	return func() {
		i := slices.Index(r.followed, file)
		r.followed = slices.Delete(r.followed, i, i+1)
	}
}

// noteWrite remembers a command that changes a followed file, or an entry of a followed folder.
func (r *Reporter) noteWrite(pos source.Pos, argv []string) {
	if len(r.followed) == 0 || len(argv) < 2 {
		return
	}
	var target string
	switch argv[0] {
	case "write", "mkdir", "rm", "rmdir":
		target = argv[1]
	case "copy", "copy_per_line", "symlink":
		target = argv[len(argv)-1]
	default:
		return
	}
	target = path.Join("/", target)
	for _, file := range r.followed {
		if file == target || file == path.Dir(target) {
			r.await(changeOf(file), pos)
		}
	}
}

// FileChain returns the chain of the command that has just changed a followed file.
func (r *Reporter) FileChain(file string) Chain {
	chain := r.answered(changeOf(file))
	chain.pending = max(chain.pending, fileChangeSteps)
	return chain
}

// ViaFile returns the chain once it has passed through a change of a watched file.
func (c Chain) ViaFile(file string) Chain {
	c = c.Via(source.Pos{}, changeOf(file))
	c.pending = max(c.pending, fileChangeSteps)
	return c
}
