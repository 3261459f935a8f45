package main

import (
	"fmt"
	"math"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"testing"
)

// sizeClaim is how every page states the size of a binary: with the recipe that builds it.
var sizeClaim = regexp.MustCompile("([0-9]+\\.[0-9]+) MiB\\s+from\\s+`just ([a-z-]+)`")

// sizeTolerance is how far a binary may drift from its stated size, as code and compilers change.
const sizeTolerance = 0.02

// statedSizes returns the size in MiB that the manual gives for each recipe.
func statedSizes(t *testing.T) map[string]string {
	t.Helper()
	sizes := map[string]string{}
	for _, page := range files(t, ".md") {
		for _, claim := range sizeClaim.FindAllStringSubmatch(text(t, page), -1) {
			size, recipe := claim[1], claim[2]
			if other, ok := sizes[recipe]; ok && other != size {
				t.Errorf("%s gives %s MiB for `just %s`, and another place %s", page, size, recipe, other)
			}
			sizes[recipe] = size
		}
	}
	return sizes
}

// recipeOutput returns the file that a recipe of the Justfile builds.
func recipeOutput(t *testing.T, recipe string) string {
	t.Helper()
	output := captures(`(?m)^`+recipe+`(?: .*)?:\r?\n.* go build .* -o (\S+)`, text(t, "Justfile"))
	if len(output) != 1 {
		t.Fatalf("the Justfile has no recipe %s that builds a binary", recipe)
	}
	return output[0]
}

func TestStatedSizesNameTheirBuilds(t *testing.T) {
	sizes := statedSizes(t)
	if len(sizes) == 0 {
		t.Error("no page states the size of a named build")
	}
	for recipe := range sizes {
		recipeOutput(t, recipe)
	}
	unnamed := regexp.MustCompile(`(?i)\bbinary\b[^.]*?[0-9]+\.[0-9]+ MiB`)
	for _, page := range []string{"README.md", "docs/performance.md", "docs/board.md"} {
		rest := sizeClaim.ReplaceAllString(prose(t, page), "")
		if claim := unnamed.FindString(rest); claim != "" {
			t.Errorf("%s states a size without its build; write N MiB from `just RECIPE`:\n%s", page, claim)
		}
	}
}

// The build for boards compiles the standard library anew, so this runs only through `just sizes`.
func TestStatedSizesAreTrue(t *testing.T) {
	if os.Getenv("MOONRISE_SIZES") == "" || runtime.GOOS+"/"+runtime.GOARCH != "linux/amd64" {
		t.Skip("run `just sizes` on linux/amd64")
	}
	for recipe, size := range statedSizes(t) {
		if out, err := exec.Command("just", recipe).CombinedOutput(); err != nil {
			t.Fatalf("just %s: %v\n%s", recipe, err, out)
		}
		info, err := os.Stat(recipeOutput(t, recipe))
		if err != nil {
			t.Fatal(err)
		}
		measured := float64(info.Size()) / (1 << 20)
		stated, _ := strconv.ParseFloat(size, 64) // the pattern admits only numbers
		if os.Getenv("MOONRISE_UPDATE") != "" {
			restateSize(t, recipe, fmt.Sprintf("%.2f", measured))
		} else if math.Abs(measured-stated) > sizeTolerance*stated {
			t.Errorf("`just %s` gives %.2f MiB, not %s; MOONRISE_UPDATE=1 just sizes renews the manual",
				recipe, measured, size)
		}
	}
}

func restateSize(t *testing.T, recipe, size string) {
	t.Helper()
	for _, page := range files(t, ".md") {
		old := text(t, page)
		renewed := sizeClaim.ReplaceAllStringFunc(old, func(claim string) string {
			if parts := sizeClaim.FindStringSubmatch(claim); parts[2] == recipe {
				return size + strings.TrimPrefix(claim, parts[1])
			}
			return claim
		})
		if renewed == old {
			continue
		}
		if err := os.WriteFile(page, []byte(renewed), 0o644); err != nil {
			t.Fatal(err)
		}
	}
}
