package main

import (
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func text(t *testing.T, file string) string {
	t.Helper()
	data, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// captures returns the first group of each match.
func captures(pattern, in string) (found []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(in, -1) {
		found = append(found, match[1])
	}
	return found
}

// prose is a page without its blocks of code.
func prose(t *testing.T, page string) string {
	t.Helper()
	return regexp.MustCompile("(?s)```.*?```").ReplaceAllString(text(t, page), "")
}

// anchors names a page's headings as GitHub does.
func anchors(t *testing.T, page string) []string {
	t.Helper()
	dropped := regexp.MustCompile(`[^\pL\pN _-]`)
	headings := captures(`(?m)^#+ (.*)`, prose(t, page))
	for i, heading := range headings {
		headings[i] = strings.ReplaceAll(dropped.ReplaceAllString(strings.ToLower(heading), ""), " ", "-")
	}
	return headings
}

func TestLinksResolve(t *testing.T) {
	for _, page := range files(t, ".md") {
		for _, link := range captures(`\]\(([^):]+)\)`, prose(t, page)) {
			target, anchor, _ := strings.Cut(link, "#")
			if target == "" {
				target = path.Base(page)
			}
			target = path.Join(path.Dir(page), target)
			if _, err := os.Stat(target); err != nil {
				t.Errorf("%s: %v", page, err)
			} else if anchor != "" && !slices.Contains(anchors(t, target), anchor) {
				t.Errorf("%s: %s has no heading #%s", page, target, anchor)
			}
		}
	}
}

func TestReadmeListsEveryPage(t *testing.T) {
	listed := captures(`(?m)^\| \[[^]]+\]\(([^)]+)\)`, text(t, "README.md"))
	for _, page := range files(t, ".md") {
		if within(page, "docs") && !slices.Contains(listed, page) {
			t.Errorf("the README's tables leave out %s", page)
		}
	}
}

func TestTheManualShowsTheGatewayThatTheTestsBoot(t *testing.T) {
	example := text(t, "scripts/examples/gateway/init.rc")
	if !strings.Contains(text(t, "docs/linux.md"), "```text\n"+example+"```") {
		t.Error("docs/linux.md does not show scripts/examples/gateway/init.rc as it is")
	}
	if lines := len(regexp.MustCompile(`(?m)^ *[^#\s]`).FindAllString(example, -1)); lines != 26 {
		t.Errorf("the gateway has %d lines, but the README says 26", lines)
	}
}
