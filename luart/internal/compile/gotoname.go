package compile

import (
	"reflect"
	"strconv"
	"strings"

	"github.com/yuin/gopher-lua/ast"
	"github.com/yuin/gopher-lua/parse"
)

// gotoNames lets goto be a name, as in Lua 5.1. The parser takes it for a keyword,
// so it is shown an alias of the same length, which the source does not use.
type gotoNames struct {
	places []ast.Position
	taken  map[string]bool // the names and strings that look like an alias
}

const aliasPrefix = "Z"

func (g *gotoNames) note(token ast.Token) {
	if token.Type == parse.TGoto {
		g.places = append(g.places, token.Pos)
	}
	if len(token.Str) == len("goto") && strings.HasPrefix(token.Str, aliasPrefix) {
		if g.taken == nil {
			g.taken = map[string]bool{}
		}
		g.taken[token.Str] = true
	}
}

// alias returns "goto" if the source needs no alias, or has used them all.
func (g *gotoNames) alias() string {
	for n := int64(36 * 36); n < 36*36*36 && len(g.places) > 0; n++ {
		if alias := aliasPrefix + strconv.FormatInt(n, 36); !g.taken[alias] {
			return alias
		}
	}
	return "goto"
}

// restoreGoto undoes the alias throughout a tree. It does not recurse, because nothing has limited the depth yet.
func restoreGoto(chunk []ast.Stmt, alias string, meter Meter) {
	waiting := []reflect.Value{reflect.ValueOf(chunk)}
	for len(waiting) > 0 {
		meter.Step(1)
		v := waiting[len(waiting)-1]
		waiting = waiting[:len(waiting)-1]
		switch v.Kind() {
		case reflect.Pointer, reflect.Interface:
			waiting = append(waiting, v.Elem())
		case reflect.Slice:
			for i := range v.Len() {
				waiting = append(waiting, v.Index(i))
			}
		case reflect.Struct:
			for i := range v.NumField() {
				waiting = append(waiting, v.Field(i))
			}
		case reflect.String:
			if v.String() == alias && v.CanSet() {
				v.SetString("goto")
			}
		default:
		}
	}
}
