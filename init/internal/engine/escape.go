package engine

import (
	"reflect"
	"strings"
	"unicode/utf8"
)

// escapeBytes makes any bytes fit for JSON, which would replace those that are
// not UTF-8. Each of them, and NUL, becomes a NUL and the character of its value.
func escapeBytes(s string) string {
	if utf8.ValidString(s) && !strings.Contains(s, "\x00") {
		return s
	}
	var out []byte
	for s != "" {
		r, size := utf8.DecodeRuneInString(s)
		if r == 0 || (r == utf8.RuneError && size == 1) {
			out = utf8.AppendRune(append(out, 0), rune(s[0]))
		} else {
			out = append(out, s[:size]...)
		}
		s = s[size:]
	}
	return string(out)
}

func unescapeBytes(s string) string {
	var out []byte
	for {
		plain, rest, escaped := strings.Cut(s, "\x00")
		if !escaped {
			return string(out) + plain
		}
		r, size := utf8.DecodeRuneInString(rest)
		out = append(out, plain...)
		out = append(out, byte(r))
		s = rest[size:]
	}
}

// mapStrings returns a state with f applied to every string. It uses reflection, so
// that no field can be forgotten. It makes copies, because the state shares its slices
// with the running init.
func mapStrings[T any](state T, f func(string) string) T {
	rewrite(reflect.ValueOf(&state).Elem(), f)
	return state
}

func rewrite(v reflect.Value, f func(string) string) {
	copied := func(from reflect.Value) reflect.Value {
		to := reflect.New(from.Type()).Elem()
		to.Set(from)
		rewrite(to, f)
		return to
	}
	kind := v.Kind()
	switch {
	case kind == reflect.Struct: // an embedded one cannot be set, but its fields can
		for i := range v.NumField() {
			rewrite(v.Field(i), f)
		}
	case !v.CanSet() || v.IsZero():
	case kind == reflect.String:
		v.SetString(f(v.String()))
	case kind == reflect.Pointer:
		v.Set(copied(v.Elem()).Addr())
	case kind == reflect.Map:
		fresh := reflect.MakeMap(v.Type())
		for entry := v.MapRange(); entry.Next(); {
			fresh.SetMapIndex(copied(entry.Key()), copied(entry.Value()))
		}
		v.Set(fresh)
	case kind == reflect.Slice && v.Type().Elem().Kind() != reflect.Uint8:
		fresh := reflect.MakeSlice(v.Type(), v.Len(), v.Len())
		reflect.Copy(fresh, v)
		v.Set(fresh)
		fallthrough
	case kind == reflect.Array:
		for i := range v.Len() {
			rewrite(v.Index(i), f)
		}
	}
}
