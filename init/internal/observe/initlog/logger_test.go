package initlog

import (
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/observe/report"
)

// serialConsole takes 11,520 bytes a second, all of it the writer's processor time.
type serialConsole struct {
	mu   sync.Mutex
	text strings.Builder
	busy time.Duration
}

func (c *serialConsole) Write(p []byte) (int, error) {
	took := time.Duration(len(p)) * time.Second / 11520
	time.Sleep(took)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.busy += took
	return c.text.Write(p)
}

func (c *serialConsole) processorTime() time.Duration {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.busy
}

func (c *serialConsole) count(text string) int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return strings.Count(c.text.String(), text)
}

func logToSerial() (*serialConsole, *Logger, func(service, text string)) {
	console, l := &serialConsole{}, New()
	l.processorTime = console.processorTime
	l.ToKernel(console)
	return console, l, func(service, text string) {
		l.Event(report.Event{Kind: report.Log, Level: report.Info, Name: service, Message: text})
	}
}

func TestAFloodTakesLittleProcessorTimeAndHidesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		console, l, say := logToSerial()
		defer l.Flush(time.Hour)
		flood := func(seconds int) {
			for range seconds {
				for i := range 5000 {
					say(strconv.Itoa(i%20), "a line of flood")
				}
				time.Sleep(time.Second)
			}
		}
		flood(15)
		say("", "init's own")
		say("quiet", "a quiet service's")
		flood(5)
		for _, want := range []string{"init's own", "a quiet service's", "a line of flood", "log lines lost"} {
			if console.count(want) == 0 {
				t.Errorf("the console lacks %q", want)
			}
		}
		if busy := console.processorTime(); busy > 2*time.Second {
			t.Errorf("writing took %v of 20 s", busy)
		}
	})
}

func TestABurstThatFitsIsNotLostAndAFlushIsNotPaced(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		console, l, say := logToSerial()
		for range 2000 {
			say("web", "a line")
		}
		time.Sleep(time.Second)
		say("", "init's own")
		time.Sleep(3 * time.Second)
		if console.count("init's own") != 1 {
			t.Error("init's own line waits behind the burst")
		}
		l.Flush(4 * time.Second)
		if n := console.count("a line"); n != 2000 {
			t.Errorf("%d lines arrived", n)
		}
	})
}
