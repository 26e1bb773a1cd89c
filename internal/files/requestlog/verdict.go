package requestlog

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/apemd/apemd/internal/files/format"
	"github.com/apemd/apemd/internal/files/table"
)

// verdict is what can be told only of the whole log.
func (p *parser) verdict() error {
	// Days taken for seconds pack the requests 86,400 times too close.
	const mostConcurrent = 500
	if err := cmp.Or(p.checkServices(), p.absentField()); err != nil {
		return err
	}
	switch {
	case p.requests == 0 && p.firstSkip != nil:
		return p.noneUsable()
	case p.requests == 0 && p.format.Advice != "":
		return fmt.Errorf("holds no requests; %s", p.format.Advice)
	case p.requests == 0:
		return errors.New("holds no requests")
	case p.sampled > 0 && p.sampled < p.requests:
		return fmt.Errorf("%d of %d requests have queue:CLASS counts; a sampled log needs them for each", p.sampled, p.requests)
	case p.requests > 1 && !p.TimeUnit.IsTime() && !p.timeUnitKnown && table.MayBeSerial(p.earliest) && table.MayBeSerial(p.latest) &&
		p.busy > mostConcurrent*(p.latest-p.earliest):
		return table.ErrSerial
	}
	return nil
}

func (p *parser) noneUsable() error {
	if p.postponed != nil {
		return p.postponed
	}
	if errors.Is(p.firstSkip, errNoDuration) {
		return fmt.Errorf("holds no usable request; %w; %s", p.firstSkip, p.advice("log one, or name it with --field duration=NAME"))
	}
	return fmt.Errorf("holds no usable request; %w", p.firstSkip)
}

// advice is the format's own for a missing column, or else the general one with the names to choose from.
func (p *parser) advice(general string) string {
	if p.format.Advice != "" {
		return p.format.Advice
	}
	return general + ", from " + p.nameList()
}

// explain puts a mistaken --field before the error that it has caused in the first request.
func (p *parser) explain(err error) error {
	if _, inLine := errors.AsType[table.LineError](err); inLine && p.requests == 0 && len(p.row.cells) > 0 {
		return cmp.Or(p.absentField(), err)
	}
	return err
}

func (p *parser) absentField() error {
	for role, roleName := range RoleNames {
		if wanted, ok := p.Fields[format.Role(role)]; ok && !p.found[role] && len(p.fields) > 0 {
			return fmt.Errorf("--field %s=%s: the log has no such column or key; it has %s", roleName, wanted, p.nameList())
		}
	}
	return nil
}

func (p *parser) nameList() string {
	var names []string
	for _, f := range p.fields {
		names = append(names, f.name)
	}
	return list(names)
}

func list(names []string) string {
	const most = 30
	var shown []string
	for _, name := range names[:min(len(names), most)] {
		shown = append(shown, printable(name))
	}
	if len(names) > most {
		shown = append(shown, "...")
	}
	return strings.Join(shown, ", ")
}

// admitService notes a span's service, and reports whether it is the wanted one or, with none wanted, the only one so far.
func (t *tally) admitService(name, wanted string) bool {
	if t.services == nil {
		t.services = map[string]bool{}
	}
	admit(t.services, name, maxNames)
	return name == wanted || wanted == "" && len(t.services) == 1
}

// checkServices refuses to mix services, since each has its own cores and one request may pass through them all.
func (p *parser) checkServices() error {
	names := list(slices.Sorted(maps.Keys(p.services)))
	switch {
	case p.Service == "" && len(p.services) > 1:
		return fmt.Errorf("the traces have server spans of %d services; pass --service with one of %s", len(p.services), names)
	case p.Service != "" && len(p.services) == 0:
		return errors.New("--service picks spans from traces, and this log holds none")
	case p.Service != "" && !p.services[p.Service]:
		return fmt.Errorf("the traces have no server span of the service %q; they have %s", p.Service, names)
	}
	return nil
}
