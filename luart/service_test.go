package luart_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/luart"
)

func spellOut(s *luart.Service) []string {
	var lines []string
	for _, line := range s.Options {
		text := strings.Join(line.Words, " ")
		if line.Func != nil {
			text += " <function>"
		}
		lines = append(lines, text)
	}
	return lines
}

func TestServiceTablesBecomeOptionLines(t *testing.T) {
	for options, want := range map[string][]string{
		`disabled = true, critical = false`:                       {"disabled"},
		`user = 1000, class = "main"`:                             {"user 1000", "class main"},
		`group = {"a", "b"}`:                                      {"group a b"},
		`group = {}, setenv = {}`:                                 nil,
		`setenv = {B = 2, A = "1"}`:                               {"setenv A 1", "setenv B 2"},
		`setenv = {{"B", 2}, {"A", 1}}`:                           {"setenv B 2", "setenv A 1"},
		`critical = {window = 10}`:                                {"critical window=10"},
		`health = {"tcp", 80, period = 5, failures = 2}`:          {"health failures=2 period=5 tcp 80"},
		`health = {exec = {"/bin/check", "-q"}, period = 5}`:      {"health period=5 exec= /bin/check -q"},
		`health = {check = function() end, period = 5}`:           {"health period=5 check= <function>"},
		`health = {function() end, period = 0.5}`:                 {"health period=0.5 <function>"},
		`onrestart = function() end`:                              {"onrestart <function>"},
		`onrestart = {{"restart", "a"}, function() end}`:          {"onrestart restart a", "onrestart <function>"},
		`socket = {{"a", "stream", 660}, {"b", "dgram", "0600"}}`: {"socket a stream 660", "socket b dgram 0600"},
	} {
		w := newWorld(t, luart.Config{})
		s := w.load("/t.lua", fmt.Sprintf(`service "web" { command = {"/bin/web", 80}, %s }`, options)).Decls[0].(*luart.Service)
		if got := spellOut(s); !slices.Equal(got, want) || !slices.Equal(s.Command, []string{"/bin/web", "80"}) {
			t.Errorf("%s: got %q %q, want %q", options, s.Command, got, want)
		}
	}
}

func TestHandlerDeclaresService(t *testing.T) {
	w := newWorld(t, luart.Config{})
	fn := w.handler(`print(service("getty-" .. ev.port, {command = function() return {"/bin/getty", ev.port} end}))`)
	if _, err := w.call(fn, &luart.Table{Fields: map[string]luart.Value{"port": luart.String("tty1")}}); err != nil {
		t.Fatal(err)
	}
	results, err := w.call(w.declared[0].CommandFunc)
	if err != nil || w.declared[0].Name != "getty-tty1" || results[0].(*luart.Table).List[1] != luart.String("tty1") {
		t.Errorf("got %v, %v, %v", w.declared[0], results, err)
	}
}
