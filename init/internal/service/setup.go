package service

import (
	"cmp"
	"slices"

	"github.com/moonrise-init/moonrise/compat/ids"
	"github.com/moonrise-init/moonrise/compat/proparea"
	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// request is what every child is built from, whether it is a service or a job.
type request struct {
	argv   []string
	user   string
	groups []string
	env    []string
	setup  *unit.Setup
	// owner is the service that the child works for, if there is one.
	owner *Service
}

// request describes a program that runs with the service's user, environment and confinement.
func (s *Service) request(argv []string) request {
	spec := s.spec
	return request{argv: argv, user: spec.User, groups: spec.Groups, env: spec.Env, setup: spec.Setup, owner: s}
}

// SetJobDefaults gives jobs the umask, groups, variables and PATH that services have by default.
func (sup *Supervisor) SetJobDefaults(defaults *unit.Setup) {
	sup.jobSetup = unit.Setup{
		Umask:      defaults.Umask,
		UserGroups: defaults.UserGroups,
		UserEnv:    defaults.UserEnv,
		SearchPath: defaults.SearchPath,
		InheritEnv: defaults.InheritEnv,
	}
}

// addBasics sets what every child has: its user, environment, folders, confinement, command and security label.
func (b *processBuilder) addBasics(req request) error {
	b.Files = append(b.Files[:0], system.File{}, system.File{}, system.File{})
	account, err := b.setUser(req)
	if err != nil {
		return err
	}
	if err := b.addEnvironment(req, account); err != nil {
		return err
	}
	b.Umask = req.setup.Umask
	b.Directory = req.setup.Directory
	if b.Directory.Path == unit.HomeDirectory {
		b.Directory.Path = account.Home
	}
	b.addConfinement(req.setup)
	if err := b.addCommand(req); err != nil {
		return err
	}
	b.GroupOnly = req.setup.Inittab == "" && expectsAndroidInit(b.Argv)
	if req.owner != nil {
		if err := req.owner.makeRuntimeDirs(b.UID, b.GID); err != nil {
			return err
		}
	}
	if b.sup.Labeller == nil {
		b.Label = ""
		return nil
	}
	return b.sup.Labeller.Label(&b.Process)
}

// setUser looks up the ids. The first group is the primary one. The account is empty unless an option needs it.
func (b *processBuilder) setUser(req request) (account ids.Account, err error) {
	ownGroups := req.setup.UserGroups && req.user != "" && len(req.groups) == 0
	needsAccount := ownGroups || req.setup.UserEnv || req.setup.Directory.Path == unit.HomeDirectory
	if req.user == "" && len(req.groups) == 0 && !needsAccount {
		return account, nil
	}
	db, err := b.sup.accounts.load()
	if err != nil {
		return account, err
	}
	b.UID, err = db.User(cmp.Or(req.user, "0"))
	if err != nil {
		return account, err
	}
	if needsAccount {
		account = db.Account(cmp.Or(req.user, "root"), b.UID)
	}
	if ownGroups {
		b.GID = account.GID
		b.Groups = db.Groups(account)
		if b.UID == 0 && slices.Equal(b.Groups, []uint32{0}) {
			b.Groups = nil // it gives root nothing, and some containers forbid setgroups
		}
	}
	for i, name := range req.groups {
		gid, err := db.Group(name)
		if err != nil {
			return account, err
		}
		if i == 0 {
			b.GID = gid
		} else {
			b.Groups = append(b.Groups, gid)
		}
	}
	return account, nil
}

// addConfinement also keeps in view what the child needs in order to work with init.
func (b *processBuilder) addConfinement(setup *unit.Setup) {
	b.NoNewPrivileges = setup.NoNewPrivileges
	wanted := &setup.Confinement
	if !wanted.PrivateTmp && !wanted.PrivateDevices && len(wanted.Rules) == 0 {
		return
	}
	view := *wanted
	view.Rules = slices.Clone(view.Rules)
	b.Confinement = &view
	b.allowPath(unit.SocketDir, system.PathReachable)
	b.allowPath(proparea.Path, system.PathReachable)
	b.allowPath(proparea.TriePath, system.PathReachable)
	for _, dir := range setup.RuntimeDirs {
		b.allowPath(dir.Path, system.PathWritable)
	}
}

// allowPath adds a rule for a path that may be absent, if the child is confined.
func (b *processBuilder) allowPath(path string, access system.Access) {
	if b.Confinement != nil {
		rule := system.PathRule{OptionalPath: system.OptionalPath{Path: path, Optional: true}, Access: access}
		b.Confinement.Rules = append(b.Confinement.Rules, rule)
	}
}

// addJob sets the basics of a job.
func (b *processBuilder) addJob(job Job) error {
	s := job.Service
	if s == nil {
		b.Label = job.Label
		b.NetNamespace = job.NetNamespace
		setup := &b.sup.jobSetup
		return b.addBasics(request{argv: job.Argv, user: job.User, groups: job.Groups, env: job.Env, setup: setup})
	}
	if s.spec.Broken != nil {
		return s.spec.Broken
	}
	if s.spec.Settings != nil {
		b.Process = *s.spec.Settings
	}
	// These are about the main process. From a pid namespace of its own, the job could not signal that.
	b.Pause = false
	b.NewPID = false
	req := s.request(job.Argv)
	req.env = slices.Concat(req.env, job.Env)
	return b.addBasics(req)
}
