package cli

import (
	"path/filepath"
	"strings"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/client"
)

func controlCommands() []command {
	return []command{
		{
			name:     "status",
			args:     "[NAME]",
			summary:  "List all services, or show the details of one",
			link:     true,
			examples: []string{"status", "status web", "status --json"},
			setup:    withInitAndJSON(status),
		},
		{
			name:     "start",
			args:     "NAME [ARG...]",
			summary:  "Start a service; a oneshot may be given arguments",
			link:     true,
			verbatim: true,
			examples: []string{"start web", "start dhcp -i eth0"},
			setup:    withInit(func(s *session) error { return s.init.Start(s.ctx, s.arg(0), s.args[1:]...) }),
		},
		{
			name:     "stop",
			args:     "NAME",
			summary:  "Stop a service, and wait until it is gone",
			link:     true,
			examples: []string{"stop web"},
			setup:    withInit(func(s *session) error { return s.init.Stop(s.ctx, s.arg(0)) }),
		},
		{
			name:     "restart",
			args:     "NAME",
			summary:  "Stop a service and start it again",
			link:     true,
			examples: []string{"restart web"},
			setup:    withInit(func(s *session) error { return s.init.Restart(s.ctx, s.arg(0)) }),
		},
		{
			name:     "trigger",
			args:     "EVENT",
			summary:  "Queue an event",
			link:     true,
			examples: []string{"trigger factory-reset"},
			setup:    withInit(func(s *session) error { return s.init.Trigger(s.ctx, s.arg(0)) }),
		},
		{
			name:     "logs",
			args:     "[NAME]",
			summary:  "Print the output of a service, of init, of exec, or of all",
			link:     true,
			examples: []string{"logs", "logs -f web", "logs -n 20 init", `logs --since "10 min ago"`},
			setup:    logsCommand,
		},
		{
			name:     "blame",
			summary:  "Show what the boot spent its time on",
			examples: []string{"blame", "blame --json", "blame --html boot.html"},
			setup:    blameCommand,
		},
		{
			name:     "reload",
			args:     "[NAME]",
			summary:  "Load all files again, applying all of the changes or none; with NAME, reload only that service",
			examples: []string{"reload", "reload web"},
			setup:    withInitAndJSON(reload),
		},
		{
			name:     "reexec",
			args:     "[BINARY]",
			summary:  "Replace the binary of PID 1 while the services keep running",
			examples: []string{"reexec", "reexec /data/update/moonrise"},
			setup:    withInitAndJSON(reexec),
		},
	}
}

func reexec(s *session) (err error) {
	binary := s.arg(0)
	if binary != "" {
		binary, err = filepath.Abs(binary)
		if err != nil {
			return err
		}
	}
	return s.printChanges(s.init.Reexec(s.ctx, binary))
}

func (s *session) printChanges(changes client.Changes, refusal error) error {
	if s.json {
		if err := s.printJSON(changes); err != nil {
			return err
		}
		return refusal
	}
	for _, finding := range changes.Errors {
		s.errorf("%s\n", finding)
	}
	s.printNames("added", changes.Added)
	s.printNames("changed", changes.Changed)
	s.printNames("removed", changes.Removed)
	for _, job := range changes.Ended {
		s.printf("ended: %s\n", source.Printable(job.Name()+", started at "+job.Place()))
	}
	for _, loss := range changes.NotKept {
		s.printf("%s\n", source.Printable(loss))
	}
	return refusal
}

func (s *session) printNames(label string, names []string) {
	if len(names) > 0 {
		s.printf("%s: %s\n", label, strings.Join(names, " "))
	}
}
