package linux

import (
	"errors"
	"path"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

const (
	nameEvents  = unix.IN_CREATE | unix.IN_DELETE | unix.IN_MOVED_FROM | unix.IN_MOVED_TO
	writeEvents = unix.IN_MODIFY | unix.IN_CLOSE_WRITE
	// maxRouteLinks is the kernel's own limit on the links in a path.
	maxRouteLinks = 40
)

var errNoInotifyWatches = errors.New("the kernel's limit is reached; raise fs.inotify.max_user_watches")

// route is the kernel's watches for one path. The folders on the way tell only of
// their names, so a busy file beside the watched one does not wake init.
type route struct {
	steps []routeStep
	// target watches the file that the path leads to. It is 0 if there is none.
	target int32
	file   system.FileID
	err    error
}

// routeStep is one name that was looked up in a folder.
type routeStep struct {
	folder int32
	name   string
	// last is set for the name at the end of the path, and for those that its links lead to.
	last bool
}

func (s routeStep) changedBy(e inotifyEvent) bool {
	return e.wd == s.folder && e.name == s.name && e.mask&nameEvents != 0
}

// has reports whether the event is about the route.
func (r route) has(e inotifyEvent) bool {
	return e.wd == r.target || slices.ContainsFunc(r.steps, func(s routeStep) bool { return s.changedBy(e) })
}

// add returns 0 if the file cannot be watched. If it has gone, its folder tells of that.
func (r *route) add(inotify int, file string, events uint32) int32 {
	wd, err := unix.InotifyAddWatch(inotify, file, events|unix.IN_MASK_ADD|unix.IN_DONT_FOLLOW|unix.IN_EXCL_UNLINK)
	switch {
	case err == nil:
		return int32(wd)
	case errors.Is(err, unix.ENOSPC):
		r.err = errNoInotifyWatches
	case !system.Missing(err):
		r.err = err
	}
	return 0
}

// traceRoute follows a path as far as it exists. It watches each folder before it
// looks into it, so that no change is missed. It may block.
func traceRoute(files system.Files, inotify int, name string) route {
	var r route
	at := "/"
	links := 0
	for rest := name; rest != ""; {
		var part string
		part, rest, _ = strings.Cut(rest, "/")
		next := path.Join(at, part)
		if part == "" || part == "." || part == ".." {
			at = next
			continue
		}
		folder := r.add(inotify, at, nameEvents|unix.IN_ONLYDIR)
		if folder == 0 {
			return r
		}
		r.steps = append(r.steps, routeStep{folder: folder, name: part, last: strings.Trim(rest, "/") == ""})
		target, err := files.Readlink(next)
		if err != nil {
			at = next
			continue
		}
		links++
		if links > maxRouteLinks {
			return r
		}
		if path.IsAbs(target) {
			at = "/"
		}
		rest = target + "/" + rest
	}
	// Stat refuses a link that init must not follow.
	info, err := files.Stat(name)
	if err != nil {
		return r
	}
	r.file = info.ID
	r.target = r.add(inotify, at, nameEvents|writeEvents)
	return r
}
