package server

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sync/singleflight"

	"github.com/apemd/apemd/monitor"
)

// families is one scrape in Prometheus's text format, by metric. It is built from the present state, so
// no series outlives its subject. A large fleet has some 80,000 series, and as client_golang's
// structs they took an eighth of the daemon's CPU.
type families map[string][]byte

// pair is a label as it is written.
type pair string

// labels are in order of name.
type labels []pair

var escaper = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`)

func label(name, value string) pair { return pair(name + `="` + escaper.Replace(value) + `"`) }

func (f families) add(name string, l labels, value float64) {
	line, separator := f[name], byte('{')
	line = append(line, name...)
	for _, p := range l {
		line, separator = append(append(line, separator), p...), ','
	}
	if len(l) > 0 {
		line = append(line, '}')
	}
	f[name] = append(strconv.AppendFloat(append(line, ' '), value, 'g', -1, 64), '\n')
}

func (f families) addKnown(name string, l labels, reading monitor.Reading) {
	if value, known := reading.Get(); known {
		f.add(name, l, value)
	}
}

// addPositive is for values whose 0 means that there is none.
func (f families) addPositive(name string, l labels, value float64) {
	if value > 0 {
		f.add(name, l, value)
	}
}

func (f families) write(w io.Writer) {
	for _, name := range slices.Sorted(maps.Keys(f)) {
		kind := "gauge"
		if strings.HasSuffix(name, "_total") {
			kind = "counter"
		}
		if lines := f[name]; len(lines) > 0 {
			_, _ = fmt.Fprintf(w, "# HELP %s %s\n# TYPE %[1]s %[3]s\n", name, help[name], kind)
			_, _ = w.Write(lines) // the scraper has gone
		}
	}
}

// sharedScrapes builds one scrape at a time, and gives it to all who ask meanwhile.
type sharedScrapes struct {
	building singleflight.Group
	sizes    map[string]int // of the last one, to allocate once
}

func (s *sharedScrapes) take(fill func(families)) families {
	built, _, _ := s.building.Do("", func() (any, error) {
		f := families{}
		for name, size := range s.sizes {
			f[name] = make([]byte, 0, size+size/32)
		}
		fill(f)
		s.sizes = make(map[string]int, len(f))
		for name, lines := range f {
			s.sizes[name] = len(lines)
		}
		return f, nil
	})
	return built.(families)
}
