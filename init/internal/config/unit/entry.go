package unit

import (
	"slices"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
)

// This file has the constructors for the entries of the table.

// option is an option that can refuse its words.
func option(name, usage, doc string, apply func(s *Spec, args []string) error) Option {
	return Option{
		Keyword: keyword.Keyword{Name: name, Usage: usage, Doc: doc},
		apply:   func(s *Spec, line keyword.Line) error { return apply(s, line.Words) },
	}
}

// plain is an option whose words need no more checking than its usage gives.
func plain(name, usage, doc string, apply func(s *Spec, args []string)) Option {
	return option(name, usage, doc, func(s *Spec, args []string) error {
		apply(s, args)
		return nil
	})
}

// flag is an option without words.
func flag(name, doc string, field func(*Spec) *bool) Option {
	return plain(name, "", doc, func(s *Spec, _ []string) { *field(s) = true })
}

func seconds(name, doc string, field func(*Spec) *time.Duration) Option {
	return option(name, keyword.Seconds, doc, func(s *Spec, args []string) (err error) {
		*field(s), err = keyword.ParseSeconds(args[0])
		return err
	})
}

// list is an option whose lines add up. Each word is kept once.
func list(name, usage, doc string, field func(*Spec) *[]string) Option {
	return plain(name, usage, doc, func(s *Spec, args []string) {
		for _, word := range args {
			if !slices.Contains(*field(s), word) {
				*field(s) = append(*field(s), word)
			}
		}
	})
}

func number(name, usage, doc string, least, most int64, set func(*Spec, int64)) Option {
	return option(name, usage, doc, func(s *Spec, args []string) error {
		n, err := keyword.ParseInt(args[0], least, most)
		if err == nil {
			set(s, n)
		}
		return err
	})
}

func size(name, doc string, least, most int64, set func(*Spec, int64)) Option {
	return option(name, "BYTES", doc, func(s *Spec, args []string) error {
		n, err := keyword.ParseSize(args[0], least, most)
		if err == nil {
			set(s, n)
		}
		return err
	})
}

// The methods below set one field of an entry in the table.

func (o Option) confining() Option {
	o.Confines = true
	return o
}

func (o Option) expanding() Option {
	o.Expands = true
	return o
}

func (o Option) paired() Option {
	o.Pairs = true
	return o
}

func (o Option) sameAs(name string) Option {
	o.SameAs = name
	return o
}

func (o Option) impliedBy(section string) Option {
	o.ImpliedBy = section
	return o
}

func (o Option) rcDefault(value string, outcome func(*Spec) time.Duration) Option {
	o.RCDefault = value
	o.Outcome = outcome
	return o
}
