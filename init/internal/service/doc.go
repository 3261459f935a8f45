// Package service supervises services: it starts, watches, restarts and stops them, and orders
// them by their needs. It also runs the programs of `exec`, and reaps every child of init.
// It runs on the loop, and touches the machine only through [System].
//
// A service is in one of six states:
//
//	           start            needs ready        program runs
//	Stopped ---------> Waiting -------------> Starting ---------> Running
//	   ^                 ^  ^                                        |
//	   |      time is up |  | a need was lost                        | exit, stop
//	   |                 |  +------------------------+               | or fault
//	   |             Restarting <---------------- Stopping <---------+
//	   |                           crash, restart    |
//	   +---------------------------------------------+ stop, or a oneshot's end
//
// A run is one instance of a service, from its fork until its last process is gone. Stopping lasts
// until then, so two runs never overlap. The property init.svc.NAME shows only Android's four
// states: Waiting reads as stopped, and Starting as the state before it.
//
// Where to look:
//
//	control.go, class.go      the commands: start, stop, restart
//	start.go                  the start sequence
//	process.go                building the process of a run
//	helper.go                 before_start, after_stop, stop_command and reload_command
//	daemon.go, members.go     forking and MAINPID=, and which processes belong to a run
//	kill.go, reload.go        who gets a signal; reloading one service
//	after.go, when.go         after, and when
//	stop.go, stoporder.go     the stop sequence, and who stops first
//	exit.go                   the decision after an exit
//	timer.go                  every deadline
//	needs.go                  needs and wants
//	readiness.go, health.go   when a run is ready, and whether it stays healthy
//	listen.go, demand.go      listen sockets, and on_demand
//	define.go, save.go        reload, and re-exec
//
// What must survive a re-exec belongs in record or run. Their JSON names are a stored format.
package service
