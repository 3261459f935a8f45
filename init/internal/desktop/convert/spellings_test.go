package convert_test

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/moonrise-init/moonrise/compat/rc"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/desktop/convert"
	"github.com/moonrise-init/moonrise/init/internal/engine/builtin"
)

// A speller invents lines from what the keyword tables say: from a keyword's usage,
// and from the examples in its documentation. The loader says which of them count.
type speller struct {
	*rand.Rand
	language config.Language
	config   *config.Config
}

func newSpeller() *speller {
	commands := builtin.Commands()
	language := config.Language{Command: commands.Keyword, CommandNames: commands.Names, Options: unit.Options()}
	return &speller{rand.New(rand.NewPCG(1, 2)), language, config.New(language, nil, nil)}
}

func pick[T any](s *speller, from ...T) T { return from[s.IntN(len(from))] }

// sample returns a word for a name in capitals. None is specific to a keyword.
func (s *speller) sample() string {
	if s.IntN(4) == 0 {
		return pick(s, "${a}", "/x/${a}", "${b:-1}", "$$", "1$", "", "/bin/a b", "a=b",
			"--", `é"\`, "end", "010", "true")
	}
	return pick(s, "0", "1", "5", "0.5", "0660", "4096", "/x", "/bin/a", "root", "a.b", "reboot")
}

var (
	capitals = regexp.MustCompile(`[A-Z][A-Z_]*`)
	example  = regexp.MustCompile("`([^`]+)`")
	optional = regexp.MustCompile(`\[[^][]*\]`)
)

// fill turns a phrase such as "tcp [HOST:]PORT" into words.
func (s *speller) fill(phrase string) (words []string) {
	phrase = optional.ReplaceAllStringFunc(phrase, func(part string) string { return pick(s, "", part[1:len(part)-1]) })
	for word := range strings.FieldsSeq(phrase) {
		word, repeats := strings.CutSuffix(word, "...")
		if word == "COMMAND" {
			return append(words, pick(s, "setprop", "write"), pick(s, "a.b", "a.${a}"), s.sample())
		}
		for more := true; more; more = repeats && s.IntN(2) == 0 {
			choice := pick(s, strings.Split(word, "|")...)
			words = append(words, capitals.ReplaceAllStringFunc(choice, func(string) string { return s.sample() }))
		}
	}
	return words
}

// vary makes one of the changes that a parser may tolerate, or none.
func (s *speller) vary(words, examples []string) []string {
	if len(words) == 0 {
		return words
	}
	i := s.IntN(len(words))
	switch s.IntN(8) {
	case 0, 1:
		if i+1 < len(words) {
			return slices.Replace(words, i, i+2, words[i]+pick(s, "=", ":")+words[i+1])
		}
	case 2:
		return slices.Replace(words, i, i+1, strings.SplitN(words[i], pick(s, "=", ":"), 2)...)
	case 3:
		return slices.Insert(words, i, "--")
	case 4, 5:
		if len(examples) > 0 {
			words[i] = pick(s, examples...)
		}
	}
	return words
}

// spellings returns lines for a keyword that differ from each other, and load.
func (s *speller) spellings(k *keyword.Keyword, loads func(words []string) bool) (lines [][]string) {
	phrases := []string{k.Usage}
	var examples []string
	for _, match := range example.FindAllStringSubmatch(k.Doc, -1) {
		phrases = append(phrases, match[1])
		examples = append(examples, strings.Fields(match[1])...)
	}
	wanted := 8 * len(phrases)
	for try := 0; len(lines) < wanted && (try < 50*wanted || (lines == nil && try < 100_000)); try++ {
		var words []string
		for range 1 + s.IntN(min(len(phrases), 3)) {
			words = append(words, s.fill(pick(s, phrases...))...)
		}
		words = slices.Insert(s.vary(s.vary(words, examples), examples), 0, k.Name)
		known := slices.ContainsFunc(lines, func(line []string) bool { return slices.Equal(line, words) })
		if !known && loads(words) {
			lines = append(lines, words)
		}
	}
	return lines
}

func (s *speller) commandLoads(words []string) bool {
	return s.config.Validate(keyword.Line{Words: words}) == nil
}

// load reports whether each line of a service loads, and whether they do together.
func (s *speller) load(lines ...[]string) (each, together bool) {
	def := unit.Definition{Name: "s"}
	for i, words := range lines {
		def.Options = append(def.Options, keyword.Line{Pos: source.Pos{Line: i + 1}, Words: words})
	}
	spec, found := s.language.Options.New(def, func(string) string { return "1" })
	_, whileUnset := s.language.Options.New(def, func(string) string { return "" })
	found = append(found, whileUnset...)
	commands := spec.OnRestart
	if spec.Health != nil && spec.Health.Line.Words != nil {
		commands = append(commands, spec.Health.Line)
	}
	inALine := func(d source.Diagnostic) bool { return d.Severity == source.Error && d.Pos.Line > 0 }
	each = !slices.ContainsFunc(found, inALine) &&
		!slices.ContainsFunc(commands, func(l keyword.Line) bool { return !s.commandLoads(l.Words) })
	return each, each && spec.Broken == nil
}

func (s *speller) optionLoads(words []string) bool {
	each, _ := s.load(words)
	return each
}

// asRC writes words as an indented line of an rc file.
func asRC(words ...string) string {
	line := "   "
	for _, word := range words {
		line += ` "` + strings.NewReplacer(`"`, `"\""`, "\n", `"\n"`).Replace(word) + `"`
	}
	return line + "\n"
}

func checkConverts(t *testing.T, text string) {
	t.Helper()
	lua, found := convert.ToLua("subject.rc", []byte(text))
	defer func() {
		if t.Failed() {
			t.Logf("%.6000s\nbecame\n%.8000s", text, lua)
		}
	}()
	for _, d := range found {
		if d.Severity == source.Error {
			t.Fatal(d)
		}
	}
	checkSame(t, fstest.MapFS{}, []byte(text), lua)
}

func TestEverySpellingOfACommandBehavesTheSame(t *testing.T) {
	s := newSpeller()
	for _, k := range builtin.Commands().Keywords() {
		lines := s.spellings(k, s.commandLoads)
		t.Run(k.Name, func(t *testing.T) {
			if lines == nil {
				t.Fatal("no spelling was found; give an example, in backquotes, in its documentation")
			}
			text := "on boot\n"
			for _, words := range lines {
				text += asRC(words...)
			}
			checkConverts(t, text)
		})
	}
}

func TestEverySpellingOfAnOptionBehavesTheSame(t *testing.T) {
	s := newSpeller()
	byName := map[string][][]string{}
	var all [][]string
	onlyInLua := func(o unit.Option) bool { return o.Usage == "FUNCTION" }
	options := slices.DeleteFunc(slices.Clone(s.language.Options), onlyInLua)
	for _, o := range options {
		byName[o.Name] = s.spellings(&o.Keyword, s.optionLoads)
		if byName[o.Name] == nil {
			t.Fatalf("no spelling of %s was found; give an example, in backquotes, in its documentation", o.Name)
		}
		all = append(all, byName[o.Name]...)
	}
	// service adds the lines that these may need beside them, as on_demand needs listen.
	service := func(number int, lines ...[]string) string {
		text := fmt.Sprintf("service s%d /bin/s\n", number)
		tried := lines
		for range 1000 {
			if each, together := s.load(tried...); together {
				for _, words := range tried {
					text += asRC(words...)
				}
				return text
			} else if !each && len(tried) == len(lines) {
				break
			}
			tried = append(slices.Clip(lines), pick(s, all...))
		}
		return ""
	}
	for _, o := range options {
		var text string
		for i, line := range byName[o.Name] {
			text += service(2*i, line)
			if i < 8 {
				text += service(2*i+1, line, pick(s, all...), pick(s, byName[o.Name]...))
			}
		}
		t.Run(o.Name, func(t *testing.T) {
			if text == "" {
				t.Fatal("no service with this option loads")
			}
			checkConverts(t, text)
		})
	}
	bare, _ := s.language.Options.New(unit.Definition{}, nil)
	if !reflect.ValueOf(*bare.Supervision).IsZero() || !reflect.ValueOf(*bare.Streams).IsZero() {
		t.Errorf("an option has written to what all services share: %+v %+v", *bare.Supervision, *bare.Streams)
	}
}

func TestEveryTriggerBehavesTheSame(t *testing.T) {
	text := ""
	for i, odd := range []string{
		"a b", " ", "a\tb", "a\nb", "a\vb", "a\fb", "a\u2003b", "a\u0085b", "#a", `a"b`, `a\b`, "$a",
	} {
		for _, trigger := range []string{odd, "property:p=" + odd} {
			if _, err := rc.ParseTrigger([]string{trigger}); err == nil {
				text += "on" + asRC(trigger) + asRC("setprop", "fired", fmt.Sprint(i))
			}
		}
	}
	checkConverts(t, text)
}

// These are spellings that no documentation shows, and lines that bear on each other.
func TestRareSpellingsBehaveTheSame(t *testing.T) {
	many := strings.Repeat(" word", 300)
	for _, lines := range []string{
		"health tcp=80", "health port=80 interval=2 retries=1", "health command=/bin/a", "health exec= /bin/a period=1",
		"health call=write /x ${a}", "health call:write /x ${a}", "health call write /x ${a} period=2",
		"health call -- write /x period=${a}", "health call write /x period$$=2", "health call write /x --$",
		`health exec "/bin/a b"`, `health "/bin/a b" period=2`, "health call write /x ${a}\nhealth tcp 80",
		"critical window=${a}", "critical\ncritical target=${a}", "console a\nconsole",
		"stop_timeout 1\ngentle_kill\nstop_timeout 2", "gentle_kill\nstop_timeout 1\ngentle_kill",
		"capabilities KILL\ncapability CHOWN\ncapabilities",
		"onrestart exec -- /bin/a ${a}" + many, "on boot\nexec -- /bin/a" + many, "on boot\nexec -- /bin/a ${a}" + many,
	} {
		t.Run(fmt.Sprintf("%.50s", lines), func(t *testing.T) { checkConverts(t, "service s /bin/s\n"+lines+"\n") })
	}
}

func TestWhatCannotBeTranslatedIsAnError(t *testing.T) {
	for text, want := range map[string]string{
		"on boot\n ${a} /x\n":                         "unknown command",
		"service s /bin/s\n health call write ${a}\n": "write takes 2 arguments",
		"service s /bin/s\n file ${a}\n":              "file takes 2 arguments",
		"on " + strings.Repeat("a", 5000) + "\n":      "does not load",
	} {
		lua, found := convert.ToLua("x.rc", []byte(text))
		if len(found) != 1 || found[0].Severity != source.Error || !strings.Contains(found[0].Message, want) {
			t.Errorf("%.50q gives %.200v, not the error %q", text, found, want)
		}
		if strings.Contains(lua, "rc(") {
			t.Errorf("the script runs a line that init skips:\n%s", lua)
		}
	}
}
