package script

import (
	"errors"
	"fmt"
	"maps"
	"strings"

	"github.com/moonrise-init/moonrise/compat/rc"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/luart"
)

// maxExpanded limits how much the words of one call may grow. Lua's memory budget does not count that memory.
const maxExpanded = 1 << 20

// functions returns the extra globals: expand and rc, which converted rc files
// need in order to behave the same, in_container, random_bytes, and those of Options.Functions.
func (r *Runtime) functions() map[string]luart.Function {
	functions := map[string]luart.Function{"expand": r.expand, "rc": r.runLine, "in_container": r.inContainer}
	functions["random_bytes"] = r.randomBytes
	maps.Copy(functions, r.options.Functions)
	return functions
}

func (r *Runtime) inContainer(luart.Thread, luart.Pos, []luart.Value) ([]luart.Value, error) {
	return []luart.Value{luart.Bool(r.Sys.Container())}, nil
}

func wordsOf(name string, values []luart.Value) ([]string, error) {
	words := make([]string, max(len(values), 1))
	for i := range words {
		var value luart.Value
		if i < len(values) {
			value = values[i]
		}
		switch word := value.(type) {
		case luart.String:
			words[i] = string(word)
		case luart.Number:
			words[i] = word.String()
		default:
			return nil, fmt.Errorf("word %d given to %s is not a string or a number", i+1, name)
		}
	}
	return words, nil
}

func failure(err error) []luart.Value { return []luart.Value{nil, luart.String(err.Error())} }

// expanded returns the words with their properties filled in. On an error it
// returns them unchanged. Words that would grow too large are an overrun.
func (r *Runtime) expanded(words []string) (result []string, err error) {
	size := 0
	result, err = keyword.Expand(words, false, func(name string) string {
		value := r.Props.Get(name)
		size += len(value)
		if size > maxExpanded {
			return ""
		}
		return value
	})
	if size > maxExpanded {
		return words, fmt.Errorf("%w: the words expand to over %d MiB", luart.ErrFlood, maxExpanded>>20)
	}
	return result, err
}

// expand is expand(word) and expand{word, ...}.
func (r *Runtime) expand(_ luart.Thread, _ luart.Pos, args []luart.Value) ([]luart.Value, error) {
	if len(args) != 1 {
		return nil, errors.New("expand takes one word, or one list of words")
	}
	list, isList := args[0].(*luart.Table)
	if isList {
		args = list.List
	}
	words, err := wordsOf("expand", args)
	if err != nil {
		return nil, err
	}
	words, err = r.expanded(words)
	if errors.Is(err, luart.ErrFlood) {
		return nil, err
	} else if err != nil {
		return failure(err), nil
	}
	list = &luart.Table{}
	for _, word := range words {
		list.List = append(list.List, luart.String(word))
	}
	if isList {
		return []luart.Value{list}, nil
	}
	return list.List, nil
}

// runLine is rc(command, word, ...).
func (r *Runtime) runLine(t luart.Thread, pos luart.Pos, args []luart.Value) ([]luart.Value, error) {
	th, ok := t.(*thread)
	if !ok {
		return nil, errors.New("cannot call rc while the script loads: " +
			`move the call into a handler, such as on("boot", function() ... end)`)
	}
	words, err := wordsOf("rc", args)
	if err != nil {
		return nil, err
	}
	line := keyword.Line{Pos: source.Pos(pos)}
	line.Words, err = r.expanded(words)
	if errors.Is(err, luart.ErrFlood) {
		return nil, err
	}
	line.Literal = err == nil // otherwise the line fails, and is reported, just as it would be in rc
	_, err = th.run(line)
	switch {
	case errors.Is(err, luart.ErrCancelled), errors.Is(err, luart.ErrFlood):
		return nil, err
	case err != nil:
		return failure(err), nil
	}
	return []luart.Value{luart.Bool(true)}, nil
}

// actionHeader splits a trigger as rc does, so that a value may be quoted.
func actionHeader(trigger string) []string {
	if strings.Contains(trigger, `"`) {
		file, _ := rc.Parse("", []byte("on "+trigger))
		if len(file.Blocks) == 1 && len(file.Blocks[0].Lines) == 0 {
			return file.Blocks[0].Header.Words
		}
	}
	return append([]string{"on"}, strings.Fields(trigger)...)
}
