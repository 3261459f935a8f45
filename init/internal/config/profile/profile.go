// Package profile knows the profiles that ship in the binary, and which of their steps are switched on.
//
// A profile is a folder of scripts/profiles. Each file in it is one step, named as in 30-hostname.lua:
// the number gives the order of loading, and "hostname" is the name by which users switch it off.
// A number below 10 makes the step run before the root's own actions.
// The package has no effects.
package profile

import (
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/scripts"
)

const (
	// Prefix opens the name of a profile in an import, and the names of its files in messages.
	Prefix = "moonrise:"
	// Linux is the profile for a root of ordinary Linux programs.
	Linux = "linux"
	// Android is the profile for a root of Android 5 or later.
	Android = "android"

	// maxMistakes is how many wrong words of one request are reported.
	maxMistakes = 5
)

// Step is one file of a profile.
type Step struct {
	Profile, Name string
	// File is what messages call it, such as moonrise:linux/30-hostname.lua.
	File string
	// First is set if its actions run before those of the root's own files, and not after them.
	First bool
}

// Source returns the text of the step.
func (s Step) Source() []byte {
	data, _ := fs.ReadFile(scripts.Profiles(), strings.TrimPrefix(s.File, Prefix)) // Steps has listed it
	return data
}

// Owns reports whether a file, as messages name it, belongs to a profile.
func Owns(file string) bool { return strings.HasPrefix(file, Prefix) }

// Names lists the profiles.
func Names() (names []string) {
	folders, _ := fs.ReadDir(scripts.Profiles(), ".") // it is in memory
	for _, folder := range folders {
		names = append(names, folder.Name())
	}
	return names
}

// Steps lists the steps of a profile, in the order in which they load.
func Steps(profile string) (steps []Step) {
	files, _ := fs.ReadDir(scripts.Profiles(), profile) // an unknown profile has none
	for _, file := range files {
		name := strings.TrimLeft(strings.TrimSuffix(file.Name(), path.Ext(file.Name())), "0123456789-")
		steps = append(steps, Step{
			Profile: profile, Name: name, File: Prefix + profile + "/" + file.Name(), First: file.Name()[0] == '0',
		})
	}
	return steps
}

// Find returns a step by its name. The error suggests the nearest name.
func Find(profile, name string) (Step, error) {
	var names []string
	for _, step := range Steps(profile) {
		if step.Name == name {
			return step, nil
		}
		names = append(names, step.Name)
	}
	return Step{}, fmt.Errorf("%s%s has an %w", Prefix, profile, keyword.Unknown("step", name, names))
}

// CheckName says why there is no profile of this name, or returns nil.
func CheckName(name string) error {
	names := Names()
	if slices.Contains(names, name) {
		return nil
	}
	return fmt.Errorf("%w (the profiles are: %s)", keyword.Unknown("profile", name, names), strings.Join(names, ", "))
}

// Selection is the profiles that a configuration asks for, less the steps that it switches off.
// The zero value has no profile.
type Selection struct {
	profiles []string
	off      []Step
}

// Add takes a request such as "linux" or "linux,-fstab,-hostname". A wrong word is
// returned as an error, and the other words still apply.
func (s *Selection) Add(request string) error {
	var mistakes []string
	profile := ""
	for word := range strings.SplitSeq(request, ",") {
		var err error
		if step, isStep := strings.CutPrefix(word, "-"); isStep {
			err = s.switchOff(profile, step)
		} else {
			err = s.addProfile(profile, word)
			if err == nil {
				profile = word
			}
		}
		if err != nil {
			mistakes = append(mistakes, err.Error())
		}
		if len(mistakes) == maxMistakes {
			break
		}
	}
	if mistakes != nil {
		return errors.New(strings.Join(mistakes, "; "))
	}
	return nil
}

func (s *Selection) addProfile(previous, name string) error {
	if err := CheckName(name); err != nil {
		if _, notStep := Find(previous, name); notStep == nil {
			return fmt.Errorf("%q is a step; to switch it off, write -%[1]s", name)
		}
		return err
	}
	if !s.Has(name) {
		s.profiles = append(s.profiles, name)
	}
	return nil
}

func (s *Selection) switchOff(profile, name string) error {
	if profile == "" {
		return fmt.Errorf("no profile comes before %.100q; write it as in %s,-fstab", "-"+name, Linux)
	}
	step, err := Find(profile, name)
	if err == nil && !slices.Contains(s.off, step) {
		s.off = append(s.off, step)
	}
	return err
}

// Has reports whether a profile is asked for.
func (s *Selection) Has(profile string) bool { return slices.Contains(s.profiles, profile) }

// On reports whether a profile is asked for, and this step of it is not switched off.
func (s *Selection) On(profile, step string) bool {
	isThis := func(off Step) bool { return off.Profile == profile && off.Name == step }
	return s.Has(profile) && !slices.ContainsFunc(s.off, isThis)
}

// Steps lists the steps that are on, in the order in which they load.
func (s *Selection) Steps() (steps []Step) {
	for _, profile := range s.profiles {
		steps = append(steps, Steps(profile)...)
	}
	return slices.DeleteFunc(steps, func(step Step) bool { return slices.Contains(s.off, step) })
}
