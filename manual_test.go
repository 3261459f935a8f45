package main

import (
	"os"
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

func TestReadmeListsEveryPage(t *testing.T) {
	listed := captures(`(?m)^\| \[[^]]+\]\(([^)]+)\)`, text(t, "README.md"))
	for _, page := range files(t, ".md") {
		if within(page, "docs") && !slices.Contains(listed, page) {
			t.Errorf("the README's tables leave out %s", page)
		}
	}
}

func TestSettingsPageMatchesTheCode(t *testing.T) {
	read := []string{"verity.NAME"} // its name is put together for each mount
	for _, file := range files(t, ".go") {
		if within(file, "init") && !strings.HasSuffix(file, "_test.go") {
			read = append(read, captures(`Setting\("([^"]+)"`, text(t, file))...)
		}
	}
	listed := captures("(?m)^\\| `moonrise\\.([^=`]+)", text(t, "docs/settings.md"))
	slices.Sort(read)
	slices.Sort(listed)
	if read = slices.Compact(read); !slices.Equal(read, listed) {
		t.Errorf("the code reads  %q\nthe page lists %q", read, listed)
	}
}
