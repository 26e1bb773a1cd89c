package windowfile

import (
	"fmt"
	"slices"
	"strings"

	"github.com/apemd/apemd/internal/signals"
	"github.com/apemd/apemd/monitor"
)

// Classes and tiers both have a rate. In CSV the name tells whose it is, and tierRate does where they share one.
const (
	rate     = string(signals.TierRate)
	tierRate = "tier_rate"
)

// owner is what a file's structure says that a field belongs to.
type owner int

const (
	either owner = iota
	aClass
	aTier
)

func hasName(names []string, name string) bool {
	return slices.ContainsFunc(names, func(n string) bool { return strings.EqualFold(n, name) })
}

// ownerOfRate prefers the class, whose column is the only rate in a file without tiers' requests.
func (d *decoder) ownerOfRate(name string, of owner) owner {
	switch {
	case of != either:
		return of
	case hasName(d.Tiers, name) && !hasName(d.Classes, name) && !strings.EqualFold(name, monitor.OtherClass):
		return aTier
	}
	return aClass
}

// checkRates refuses a rate that was taken for a class's, where the file shows that it may be a tier's.
func (d *decoder) checkRates(columns map[string]bool) error {
	for _, tier := range d.Tiers {
		if !columns[string(signals.Response)+":"+tier] || columns[tierRate+":"+tier] {
			continue
		}
		for _, class := range d.Classes {
			if strings.EqualFold(class, tier) && columns[rate+":"+class] {
				return ambiguousRate(tier)
			}
		}
	}
	return nil
}

func ambiguousRate(name string) error {
	return fmt.Errorf("%s:%s may be the class's or the tier's, as both have that name; head the tier's column %s:%[2]s, even if it is empty", rate, name, tierRate)
}
