package devlog

import (
	"path"
	"strconv"
	"strings"

	"github.com/moonrise-init/moonrise/init/internal/machine/daemon"
	"github.com/moonrise-init/moonrise/init/internal/service"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// sender is a process that was found to belong to a service.
type sender struct {
	pid     int
	service string
}

// senders remembers processes, for the messages that are read after they have gone.
type senders struct {
	recent [32]sender
	next   int
	// runs holds the latest run of each service, by its name.
	runs map[string]run
}

type run struct {
	pid int
	uid uint32
}

func (s *senders) remember(pid int, name string) {
	for i := range s.recent {
		if s.recent[i].pid == pid {
			s.recent[i].service = name
			return
		}
	}
	s.recent[s.next] = sender{pid: pid, service: name}
	s.next = (s.next + 1) % len(s.recent)
}

func (s *senders) noteMainProcesses(services *service.Supervisor) {
	if s.runs == nil || len(s.runs) > 2*len(services.All()) {
		s.runs = map[string]run{} // most of those services no longer exist
	}
	for _, v := range services.All() {
		if v.PID() != 0 {
			s.runs[v.Name()] = run{pid: v.PID(), uid: v.Run.UID}
		}
	}
}

// findSender returns the service that a message belongs to, or nil.
func (s *Server) findSender(peer system.Peer, tag string) *service.Service {
	if peer.PID <= 0 { // it is outside init's container
		return nil
	}
	owner, alive := s.ownerOfProcess(peer.PID)
	switch {
	case owner != nil:
		s.senders.remember(peer.PID, owner.Name())
	case alive:
		s.senders.remember(peer.PID, "")
	default:
		return s.ownerOfGone(peer, tag)
	}
	return owner
}

// ownerOfProcess asks the kernel: for the cgroup, and else for the ancestors and their process groups.
func (s *Server) ownerOfProcess(pid int) (owner *service.Service, alive bool) {
	const generations = 16
	if owner := s.withMainProcess(pid); owner != nil {
		return owner, true
	}
	if owner := s.named(serviceOfCgroup(system.ReadText(s.Sys, "/proc/"+strconv.Itoa(pid)+"/cgroup"))); owner != nil {
		return owner, true
	}
	for range generations {
		parent, group, err := s.Sys.ParentAndGroup(pid)
		if err != nil {
			break
		}
		for _, relative := range [...]int{group, parent} {
			if owner := s.withMainProcess(relative); owner != nil {
				return owner, true
			}
		}
		alive = alive || parent != 0 // it may have gone within that call
		if parent <= 1 {
			break
		}
		pid = parent
	}
	return nil, alive
}

// serviceOfCgroup finds NAME in a line such as "0::/moonrise/NAME+2.service".
func serviceOfCgroup(text string) string {
	_, unified, _ := strings.Cut("\n"+text, "\n0::")
	_, below, _ := strings.Cut(unified, "/moonrise/")
	group, _, _ := strings.Cut(strings.TrimSuffix(below, " (deleted)"), "/")
	name, _, _ := strings.Cut(strings.TrimSuffix(group, ".service"), "+")
	return name
}

// ownerOfGone decides for a process of which only the credentials are left. Its tag is
// believed only if it ran as root, or as the user of the service that the tag names.
func (s *Server) ownerOfGone(peer system.Peer, tag string) *service.Service {
	s.senders.noteMainProcesses(s.Services)
	for _, v := range s.Services.All() {
		if s.senders.runs[v.Name()].pid == peer.PID {
			return v
		}
	}
	for _, known := range s.senders.recent {
		if known.pid == peer.PID {
			return s.named(known.service)
		}
	}
	var ofUser []*service.Service
	for _, v := range s.Services.All() {
		last, hasRun := s.senders.runs[v.Name()]
		sameUser := hasRun && last.uid == peer.UID
		tagged := tag == v.Name() || path.Base(tag) == daemon.ProgramOf(v.Spec().Command.Words)
		if tagged && hasRun && (sameUser || peer.UID == 0) {
			return v
		}
		if sameUser && peer.UID != 0 {
			ofUser = append(ofUser, v)
		}
	}
	if len(ofUser) == 1 {
		return ofUser[0]
	}
	return nil
}

func (s *Server) withMainProcess(pid int) *service.Service {
	for _, v := range s.Services.All() {
		if pid > 1 && v.PID() == pid {
			return v
		}
	}
	return nil
}

func (s *Server) named(name string) *service.Service {
	for _, v := range s.Services.All() {
		if v.Name() == name {
			return v
		}
	}
	return nil
}
