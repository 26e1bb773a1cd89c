package objects

import (
	"cmp"
	"errors"
	"slices"

	"k8s.io/apimachinery/pkg/types"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/files/strictyaml"
)

// Roster is a config with the objects' services in it, and what became of each object. It does not change once drawn.
type Roster struct {
	Config  *config.Config
	file    *config.Config
	members map[types.UID]member
}

// member is an object's place in a roster.
type member struct {
	object *object
	newest *version
	// running is nil where nothing runs. Beside a problem, it is an earlier spec that worked.
	running *version
	problem string // with the newest spec
}

// version is one generation of a spec, as validated beside one config file.
type version struct {
	object *object
	tenant config.Tenant
	err    error
}

// draw fails only for a fault of the file: an object's stays in its member. Before may be nil.
func draw(file *config.Config, objects []*object, before *Roster, vet func(config.Service) error) (*Roster, error) {
	r := &Roster{file: file, members: make(map[types.UID]member, len(objects))}
	if before == nil {
		before = &Roster{}
	}
	validate := func(o *object, known *version) *version {
		if known != nil && known.object.Generation == o.Generation && before.file == file {
			return known
		}
		v := &version{object: o}
		if v.tenant, v.err = parse(file, o); v.err == nil {
			v.err = vet(v.tenant.Service)
		}
		return v
	}
	var members []*member
	for _, o := range objects {
		old := before.members[o.UID]
		m := &member{object: o, newest: validate(o, old.newest)}
		switch {
		case old.running == nil:
		case old.running.object.Generation == o.Generation:
			m.running = m.newest
		default:
			m.running = validate(old.running.object, old.running)
		}
		members = append(members, m)
	}
	// Of two that disagree on a workload, the one that was there first keeps it.
	slices.SortFunc(members, func(a, b *member) int {
		return cmp.Or(cmp.Compare(a.novelty(), b.novelty()),
			a.object.CreationTimestamp.Compare(b.object.CreationTimestamp.Time), cmp.Compare(a.object.service(), b.object.service()))
	})
	tenants := seatAll(file, members)
	var err error
	if r.Config, err = file.With(tenants); err != nil {
		return nil, err
	}
	pauses := map[string]pause{}
	for _, m := range members {
		if r.members[m.object.UID] = *m; m.running != nil {
			pauses[m.running.tenant.Name] = pauseOf(m.object)
		}
	}
	applyPauses(r.Config.Services, pauses)
	return r, nil
}

// novelty is 0 for a spec that runs, 1 for an edit of one, and 2 for the rest.
func (m *member) novelty() int {
	switch {
	case m.running == nil:
		return 2
	case m.running != m.newest && m.newest.err == nil:
		return 1
	}
	return 0
}

// seatAll settles what runs of each member. Tenants meet only within a namespace, so each is settled alone.
func seatAll(file *config.Config, members []*member) (tenants []config.Tenant) {
	var namespaces []string
	neighbours := map[string][]*member{}
	for _, m := range members {
		namespace := m.object.Namespace
		if neighbours[namespace] == nil {
			namespaces = append(namespaces, namespace)
		}
		neighbours[namespace] = append(neighbours[namespace], m)
	}
	slices.Sort(namespaces)
	for _, namespace := range namespaces {
		tenants = append(tenants, seat(file, nil, neighbours[namespace])...)
	}
	return tenants
}

// seat adds members to those who are seated. It tries all at once, and halves them to find one that does not fit.
func seat(file *config.Config, seated []config.Tenant, members []*member) []config.Tenant {
	all, err := slices.Clip(seated), error(nil)
	for _, m := range members {
		all, err = append(all, m.newest.tenant), cmp.Or(err, m.newest.err)
	}
	if err == nil {
		_, err = file.With(all)
	}
	if err == nil {
		for _, m := range members {
			m.running = m.newest
		}
		return all
	}
	if half := len(members) / 2; half > 0 {
		return seat(file, seat(file, seated, members[:half]), members[half:])
	}
	m := members[0]
	m.problem = err.Error()
	if conflict, ok := errors.AsType[*strictyaml.Error](err); ok { // whose line means nothing here
		m.problem = inSpecWords(conflict.Message + m.problem[len(conflict.Error()):])
	}
	if m.running != nil && m.running.err == nil {
		all = append(slices.Clip(seated), m.running.tenant)
		if _, err := file.With(all); err == nil {
			return all
		}
	}
	m.running = nil
	return seated
}
