package htmlpage_test

import (
	"context"
	"encoding/json"
	"html"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/desktop/dryrun"
	"github.com/moonrise-init/moonrise/init/internal/desktop/htmlpage"
	"github.com/moonrise-init/moonrise/init/internal/desktop/scenario"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

// browse opens a page in Chromium, and returns what that prints.
func browse(t *testing.T, document string, flags ...string) string {
	t.Helper()
	chromium, dir := testenv.Tool(t, "chromium"), t.TempDir()
	if err := os.WriteFile(dir+"/page.html", []byte(document), 0o644); err != nil {
		t.Fatal(err)
	}
	flags = append(flags, strings.Fields("--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "+
		"--disable-component-update --disable-sync --hide-scrollbars")...)
	if os.Geteuid() == 0 {
		flags = append(flags, "--no-sandbox") // without which it refuses to run as root
	}
	ctx, cancel := context.WithTimeout(t.Context(), 2*rig.Patience)
	defer cancel()
	// Its helpers may still write to the profile as the test ends, which would fail a t.TempDir.
	profile, err := os.MkdirTemp("", "chromium") //nolint:usetesting
	if err != nil {
		t.Fatal(err)
	}
	defer os.RemoveAll(profile)
	out, err := exec.CommandContext(ctx, chromium, append(flags, "--user-data-dir="+profile, "file://"+dir+"/page.html")...).Output()
	if err != nil {
		t.Fatal(err)
	}
	return string(out)
}

func render(t *testing.T, b *htmlpage.Boot) string {
	t.Helper()
	document, err := b.HTML()
	if err != nil {
		t.Fatal(err)
	}
	return string(document)
}

// seen is what a page shows, at first and after a search.
type seen struct {
	Errors, Tags       []string
	Text               string
	Nodes, Rows, Found []string
	Lit                []string
	Overlaps, Width    int
	Bars               [2]int // that have a place on each axis
}

const probe = `<script>
const all = (query) => [...document.querySelectorAll(query)], texts = (query) => all(query).map((e) => e.textContent);
const boxes = all(".node").map((e) => e.getBoundingClientRect());
const bars = () => all(".track i").filter((e) => parseFloat(e.style.left) >= 0 && parseFloat(e.style.width) >= 0).length;
const seen = {
  errors, tags: [...new Set(all("body *").map((e) => e.localName))], text: document.title + $("main").textContent,
  nodes: texts(".node"), rows: texts(".row:not(.head) .name"), width: document.documentElement.scrollWidth - innerWidth,
  overlaps: boxes.filter((a, i) => boxes.some((b, j) => i < j && a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom)).length,
  bars: [bars(), ($("#axis").click(), bars())],
};
$("#search").value = QUERY;
$("#search").dispatchEvent(new Event("input"));
seen.found = all(".line").filter((e) => e.checkVisibility()).map((e) => e.textContent);
seen.lit = texts(".node:not(.dim)");
document.documentElement.replaceChildren(Object.assign(document.createElement("pre"), { textContent: JSON.stringify(seen) }));
</script>`

func look(t *testing.T, b *htmlpage.Boot, query string) (s seen) {
	t.Helper()
	document := strings.Replace(render(t, b), "<header>", `<script>const errors = []; onerror = (e) => errors.push(e)</script><header>`, 1)
	_, out, _ := strings.Cut(browse(t, document+strings.Replace(probe, "QUERY", `"`+query+`"`, 1), "--dump-dom", "--window-size=1280,900"), "<pre>")
	out, _, _ = strings.Cut(out, "</pre>")
	if err := json.Unmarshal([]byte(html.UnescapeString(out)), &s); err != nil {
		t.Fatalf("the page did not finish: %v", err)
	}
	if len(s.Errors) > 0 || s.Overlaps > 0 || s.Width > 0 {
		t.Errorf("errors %q; %d nodes overlap; it is %d pixels too wide", s.Errors, s.Overlaps, s.Width)
	}
	return s
}

func TestHostileNamesStayText(t *testing.T) {
	t.Parallel()
	const hostile = `</script><img/src=x/onerror=errors.push(1)><!--/*data*/&amp;`
	root := fstest.MapFS{"etc/moonrise/<u>.rc": {Data: []byte(strings.ReplaceAll(
		"on boot\n trigger @\n @\non @\n start web\n write /a @\n exec /bin/sleep 2\nservice web /bin/web @\n needs db\n wants @\nservice db /bin/db\n ready notify\n", "@", hostile))}}
	b := htmlpage.OfDryRun(hostile, dryrun.Run(dryrun.Options{Root: root}))
	if document := render(t, b); strings.Contains(document, "<img") || strings.Contains(document, "src=\"") || strings.Contains(document, "url(") {
		t.Error("the page holds markup from a file, or refers to something outside")
	}
	s := look(t, b, "SERVICE DB")
	if slices.Contains(s.Tags, "img") || slices.Contains(s.Tags, "u") || strings.Count(s.Text, hostile) < 6 || !strings.Contains(s.Text, "<u>.rc:3") {
		t.Errorf("the elements are %v, and the text is %s", s.Tags, s.Text)
	}
	if !slices.Equal(s.Rows, []string{"web", "db"}) || s.Bars != [2]int{4, 4} {
		t.Errorf("the timeline has %v, with %v bars", s.Rows, s.Bars)
	}
	if len(s.Found) != 2 || !slices.Contains(s.Lit, "boot") || !slices.Contains(s.Lit, "web") {
		t.Errorf("the search finds %q and lights %q", s.Found, s.Lit)
	}
}

func TestARealBootIsDrawnAlike(t *testing.T) {
	t.Parallel()
	s := look(t, htmlpage.OfTimeline(protocol.Timeline{Began: 1, Settled: 1.5, Spans: []protocol.Span{
		{Kind: "action", Name: "boot && property:a=<b>", Start: 1.1, End: 1.5},
		{Kind: "service", Name: "web", By: "action boot && property:a=<b>", Start: 1.2, End: 2},
	}}, []protocol.Service{{Name: "web", State: "running"}, {Name: "idle", State: "stopped"}}, nil), "idle")
	if !slices.Equal(s.Nodes, []string{"boot", "web"}) || s.Bars != [2]int{2, 2} || len(s.Found) != 1 || !strings.Contains(s.Text, "800.0 ms") {
		t.Errorf("%+v", s)
	}
}

func TestALargeDeviceStaysReadable(t *testing.T) {
	t.Parallel()
	root := fstest.MapFS{}
	vendor, _ := filepath.Glob(testenv.Corpus(t, "corpus/devices/xiaomi-sm8250-2022") + "/[ailv]*.rc")
	for _, file := range vendor {
		data, _ := os.ReadFile(file)
		root["vendor/etc/init/"+filepath.Base(file)] = &fstest.MapFile{Data: data}
	}
	platform := os.DirFS(testenv.Corpus(t, "corpus/aosp-15"))
	_ = fs.WalkDir(platform, ".", func(file string, _ fs.DirEntry, _ error) error {
		if data, err := fs.ReadFile(platform, file); err == nil {
			root[file] = &fstest.MapFile{Data: data}
		}
		return nil
	})
	r := dryrun.Run(dryrun.Options{Root: root, Props: []keyword.Field{{Name: "ro.zygote", Value: "zygote64"}}, Triggers: []string{"nonencrypted"}})
	s := look(t, htmlpage.OfDryRun("aosp-15", r), "service zygote")
	if len(s.Rows) < 20 || len(s.Nodes) < 40 || !slices.Equal(s.Lit, []string{"late-init", "zygote-start", "zygote"}) {
		t.Errorf("%d rows and %d nodes; the search lights %q", len(s.Rows), len(s.Nodes), s.Lit)
	}
}

// TestPicture makes the README's picture, for `just readme`.
func TestPicture(t *testing.T) {
	if os.Getenv("MOONRISE_UPDATE") == "" {
		t.Skip("it runs with MOONRISE_UPDATE=1")
	}
	picture, _ := filepath.Abs("../../../../docs/boot-page.png")
	scenario.Run("../../../../scripts/demo_test.lua", scenario.Options{}, func(r scenario.Result) bool {
		if r.Failure != nil {
			t.Fatal(r.Explain())
		}
		browse(t, render(t, htmlpage.OfDryRun("dry run of the demo", r.Boots[0])), "--disable-lcd-text", "--window-size=1000,640", "--screenshot="+picture)
		return false
	})
}
