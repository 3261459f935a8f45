package engine_test

import (
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/engine"
	"github.com/moonrise-init/moonrise/init/internal/engine/builtin"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// survives boots a file, sends a request, and shuts down, all without a panic.
func survives(t *testing.T, rc, request string) {
	m := newMachine(nil)
	m.sys.AreaSize = 128 << 10
	m.sys.Supply("/init.rc", []byte(rc))
	m.start(engine.Options{})
	run := func(d time.Duration) {
		for limit, turns := m.sys.Now()+d, 0; turns < 2000 && m.turn(limit); turns++ {
		}
	}
	run(10 * time.Second)
	_, _ = m.connect(protocol.SocketPath, 0, []byte(request+"\n"))
	run(10 * time.Second)
	m.sys.Signal(system.SIGTERM)
	for limit, turns := m.sys.Now()+time.Hour, 0; turns < 1_000_000 && m.turn(limit); turns++ {
	}
	if len(m.faults) > 0 {
		t.Fatalf("%s\n%s", rc, m.faults[0])
	}
	if !m.ended() {
		t.Fatalf("the shutdown does not end:\n%s", rc)
	}
}

// FuzzBoot reaches the parsers of every keyword's words, and of control requests.
func FuzzBoot(f *testing.F) {
	for seed := range uint64(8) {
		f.Add(strings.Join(generator{rand.New(rand.NewPCG(seed, 0))}.stanzas(), ""), `{"op":"start","name":"s1","args":["x"]}`)
	}
	f.Fuzz(survives)
}

// TestEveryKeywordTakesOddWords gives each keyword the words that parsers trip on.
func TestEveryKeywordTakesOddWords(t *testing.T) {
	g := generator{rand.New(rand.NewPCG(1, 0))}
	lines := func(k *keyword.Keyword) (text string) {
		least, most := k.Arity()
		for range 40 {
			text += "    " + k.Name
			for range least + g.IntN(max(most-least, 3*min(-most, 1))+1) {
				text += " " + g.pick(`""`, `""`, "-", "--", "-1", "0", "1", "0660", "99999999999999999999", "1e999", "nan", ":", "=", "a=", "=a", "+", ".", "/", "/a",
					"s", "root", "tcp", "unix", "exec", "stream", "fd:", "path:", "property:=", "loop@", "mtd@", "--early", "$$", `\t`, "é")
			}
			text += "\n"
		}
		return text
	}
	for _, c := range builtin.Commands().List {
		survives(t, "service s /bin/s\non boot\n"+lines(&c.Keyword), `{"op":"status"}`)
	}
	for _, o := range unit.Options() {
		survives(t, "on boot\n    start s\nservice s /bin/s\n"+lines(&o.Keyword), `{"op":"status","name":"s"}`)
	}
	plain, _ := unit.Options().New(unit.Definition{Name: "plain"}, nil)
	if !reflect.ValueOf(*plain.Supervision).IsZero() || !reflect.ValueOf(*plain.Streams).IsZero() {
		t.Errorf("an option wrote to what all plain services share: %+v %+v", plain.Supervision, plain.Streams)
	}
}
