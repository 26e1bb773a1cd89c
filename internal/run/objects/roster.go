package objects

import (
	"slices"
	"strings"

	"k8s.io/apimachinery/pkg/types"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/kube"
	"github.com/apemd/apemd/internal/step"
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
	for _, o := range objects {
		old := before.members[o.UID]
		m := member{object: o, newest: validate(o, old.newest)}
		if m.newest.err == nil {
			m.running = m.newest
		} else if m.problem = m.newest.err.Error(); old.running != nil {
			if earlier := validate(old.running.object, old.running); earlier.err == nil {
				m.running = earlier
			}
		}
		r.members[o.UID] = m
	}
	var tenants []config.Tenant
	for _, m := range r.members {
		if m.running != nil {
			tenant := m.running.tenant
			tenant.Service = pauseOf(m.object).apply(tenant.Service)
			tenants = append(tenants, tenant)
		}
	}
	slices.SortFunc(tenants, func(a, b config.Tenant) int { return strings.Compare(a.Name, b.Name) }) // every instance must group them alike
	var err error
	r.Config, err = file.With(tenants)
	return r, err
}

// pause is what an object's annotations ask of all its tiers.
type pause struct {
	step.Pause
	problem string // with an annotation, which then pauses as it is
}

func pauseOf(o *object) pause {
	paused, replicas, err := kube.PauseOf(o.Annotations)
	p := pause{Pause: step.PauseOf(paused, replicas)}
	if err != nil {
		p.problem = err.Error()
	}
	return p
}

func (p pause) apply(s config.Service) config.Service {
	pauses := step.Pauses{}
	for _, tier := range s.Tiers {
		pauses[tier.Name] = p.Pause
	}
	return pauses.Apply(s)
}
