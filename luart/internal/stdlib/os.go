package stdlib

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/luart/internal/vm"
)

func osModule(clock Clock, loadZone func(*vm.Thread)) vm.Module {
	return vm.Module{Name: "os", Entries: []vm.Entry{
		vm.Export("clock", func(t *vm.Thread) int { return t.Return(lua.LNumber(clock.Uptime().Seconds())) }),
		vm.Export("time", func(t *vm.Thread) int {
			if !vm.IsNil(t.Arg(1)) {
				loadZone(t)
			}
			return osTime(t, clock)
		}),
		vm.Export("date", func(t *vm.Thread) int {
			loadZone(t)
			return osDate(t, clock.Now())
		}),
		vm.Export("difftime", osDifftime),
	}}
}

func osDifftime(t *vm.Thread) int {
	seconds := math.Trunc(t.CheckNumber(1))
	if !vm.IsNil(t.Arg(2)) {
		seconds -= math.Trunc(t.CheckNumber(2))
	}
	return t.Return(lua.LNumber(seconds))
}

// unixClock is a clock that can give the seconds since 1970 without finding its zone first.
type unixClock interface{ Unix() int64 }

func osTime(t *vm.Thread, clock Clock) int {
	if quick, ok := clock.(unixClock); ok && vm.IsNil(t.Arg(1)) {
		return t.Return(lua.LNumber(quick.Unix()))
	}
	now := clock.Now()
	if vm.IsNil(t.Arg(1)) {
		return t.Return(lua.LNumber(now.Unix()))
	}
	const required = -1
	table := t.CheckTable(1)
	field := func(name string, fallback int) int {
		if n, ok := t.ToNumber(t.Index(table, lua.LString(name))); ok && math.Abs(n) <= math.MaxInt32 {
			return int(n)
		}
		if fallback == required {
			t.Errorf("field '%s' missing in date table", name)
		}
		return fallback
	}
	second := field("sec", 0)
	minute := field("min", 0)
	hour := field("hour", 12)
	day := field("day", required)
	month := field("month", required)
	year := field("year", required)
	when := time.Date(year, time.Month(month), day, hour, minute, second, 0, now.Location())
	return t.Return(lua.LNumber(when.Unix()))
}

func osDate(t *vm.Thread, when time.Time) int {
	format, universal := strings.CutPrefix(t.OptString(1, "%c"), "!")
	if !vm.IsNil(t.Arg(2)) {
		seconds := t.CheckNumber(2)
		if !(math.Abs(seconds) < 1<<55) {
			return t.Return(lua.LNil)
		}
		when = time.Unix(int64(seconds), 0).In(when.Location())
	}
	if universal {
		when = when.In(time.FixedZone("GMT", 0))
	}
	if format == "*t" {
		return pushDateTable(t, when)
	}
	text := t.NewBuffer()
	for {
		plain, rest, more := strings.Cut(format, "%")
		if !more || rest == "" {
			text.Add(format)
			return t.Return(text.Finish())
		}
		t.Step(10)
		text.Add(plain)
		text.Add(dateItem(when, rest[0]))
		format = rest[1:]
	}
}

func pushDateTable(t *vm.Thread, when time.Time) int {
	table := t.PushTable()
	set := func(name string, value int) { t.Set(table, lua.LString(name), lua.LNumber(value)) }
	set("year", when.Year())
	set("month", int(when.Month()))
	set("day", when.Day())
	set("hour", when.Hour())
	set("min", when.Minute())
	set("sec", when.Second())
	set("wday", int(when.Weekday())+1)
	set("yday", when.YearDay())
	t.Set(table, lua.LString("isdst"), lua.LBool(when.IsDST()))
	return 1
}

// dateItem is one conversion of strftime, in the C locale.
func dateItem(when time.Time, letter byte) string {
	// Each item is "|", the letter, and Go's layout for that letter.
	const layouts = "|aMon|AMonday|bJan|BJanuary|cMon Jan _2 15:04:05 2006|d02|D01/02/06|e_2|F2006-01-02|hJan" +
		"|H15|I03|j002|m01|M04|pPM|Ppm|r03:04:05 PM|R15:04|S05|T15:04:05|x01/02/06|X15:04:05|y06|Y2006|z-0700|ZMST|"
	if _, layout, ok := strings.Cut(layouts, "|"+string(rune(letter))); ok {
		layout, _, _ = strings.Cut(layout, "|")
		return when.Format(layout)
	}
	weekday, fromMonday := int(when.Weekday()), (int(when.Weekday())+6)%7
	isoYear, isoWeek := when.ISOWeek()
	switch letter {
	case 'C':
		return fmt.Sprintf("%02d", when.Year()/100)
	case 'G':
		return strconv.Itoa(isoYear)
	case 'V':
		return fmt.Sprintf("%02d", isoWeek)
	case 'U':
		return fmt.Sprintf("%02d", (when.YearDay()+6-weekday)/7)
	case 'W':
		return fmt.Sprintf("%02d", (when.YearDay()+6-fromMonday)/7)
	case 'w':
		return strconv.Itoa(weekday)
	case 'u':
		return strconv.Itoa(fromMonday + 1)
	case 's':
		return strconv.FormatInt(when.Unix(), 10)
	case 'n':
		return "\n"
	case 't':
		return "\t"
	case '%':
		return "%"
	}
	return string([]byte{'%', letter})
}
