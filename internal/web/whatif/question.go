package whatif

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/apemd/apemd/model"
)

// parameter is one kind of what-if change, written as load=V, or as NAME[CLASS]=V or NAME[TIER]=V.
type parameter struct {
	of        string // "class" or "tier"; empty for load
	low, high float64
	whole     bool
	meaning   string
}

// The bounds keep any one question to a fraction of a second.
var parameters = map[string]parameter{
	"load":     {"", 0.001, 1000, false, "a factor on the load"},
	"rate":     {"class", 0, 1e7, false, "requests per second"},
	"mix":      {"class", 0, 100, false, "a percentage of the requests"},
	"users":    {"class", 1, maxUsers, true, "a whole number of users"},
	"replicas": {"tier", 1, 10_000, true, "a whole number of replicas"},
	"workers":  {"tier", 1, 100_000, false, "a number of workers a replica"},
	"speed":    {"tier", 0.01, 100, false, "a factor on the tier's speed"},
}

const maxUsers = 100_000

// question holds the changes to a model, by parameter and then by the index of the class or tier.
type question map[string]map[int]float64

// parseQuestion reads a what-if's parameters. One with an empty value changes nothing, as a form sends it.
func parseQuestion(query url.Values, m model.Model) (question, error) {
	q := question{}
	for _, key := range slices.Sorted(maps.Keys(query)) {
		name, subject, indexed := strings.Cut(key, "[")
		subject, closed := strings.CutSuffix(subject, "]")
		p, known := parameters[name]
		if !known || indexed != closed || indexed != (p.of != "") {
			return nil, fmt.Errorf("unknown parameter %q; use load, rate[CLASS], mix[CLASS], users[CLASS], replicas[TIER], workers[TIER] or speed[TIER]", key)
		}
		if len(query[key]) > 1 {
			return nil, fmt.Errorf("%s is given %d times; give it once", key, len(query[key]))
		}
		text := strings.TrimSpace(query.Get(key))
		if text == "" {
			continue
		}
		index, err := p.find(name, subject, m)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", key, err)
		}
		value, err := strconv.ParseFloat(text, 64)
		if err != nil || !(value >= p.low && value <= p.high) || p.whole && value != math.Trunc(value) {
			return nil, fmt.Errorf("%s is %q, but must be %s, from %g to %.0f", key, text, p.meaning, p.low, p.high)
		}
		if q[name] == nil {
			q[name] = map[int]float64{}
		}
		q[name][index] = value
	}
	return q, nil
}

// find returns the index of the class or tier that a parameter is about.
func (p parameter) find(name, subject string, m model.Model) (int, error) {
	var names []string
	switch p.of {
	case "class":
		for _, class := range m.Classes {
			names = append(names, class.Name)
		}
	case "tier":
		for _, tier := range m.Tiers {
			names = append(names, tier.Name)
		}
	default:
		return 0, nil
	}
	index := slices.Index(names, subject)
	switch {
	case index < 0:
		return 0, fmt.Errorf("there is no %s %q; the model has %s", p.of, subject, strings.Join(names, ", "))
	case name == "workers" && m.Tiers[index].Delay:
		return 0, errors.New("nothing queues at this tier, so it has no workers")
	case p.of == "tier":
		return index, nil
	case m.Classes[index].Kind == model.Closed && name != "users":
		return 0, fmt.Errorf("the class is closed, so its rate follows from its users; set users[%s]", subject)
	case m.Classes[index].Kind != model.Closed && name == "users":
		return 0, fmt.Errorf("the class is not closed, so it has no users; set rate[%s]", subject)
	}
	return index, nil
}

// apply returns a changed copy of the model. Rates come first, then the mix, then the load factor.
func (q question) apply(m model.Model) (model.Model, error) {
	m = m.Clone()
	for i, rate := range q["rate"] {
		setRequestRate(&m.Classes[i], rate)
	}
	for i, users := range q["users"] {
		m.Classes[i].Users = int(users)
	}
	if err := remix(m.Classes, q["mix"]); err != nil {
		return m, err
	}
	if factor, given := q["load"][0]; given {
		m = m.Scaled(factor)
	}
	for i, replicas := range q["replicas"] {
		m.Tiers[i].Replicas = int(replicas)
	}
	for i, workers := range q["workers"] {
		m.Tiers[i].Workers = workers
	}
	for i, speed := range q["speed"] {
		for class := range m.Tiers[i].Demand {
			m.Tiers[i].Demand[class] /= speed
		}
	}
	for _, class := range m.Classes {
		if class.Users > maxUsers {
			return m, fmt.Errorf("class %q would have %d users, and what-if takes at most %d; save the model and use apemd solve", class.Name, class.Users, maxUsers)
		}
	}
	return m, nil
}

// remix gives classes their percentages of the same total rate. The others share the rest as they do now.
func remix(classes []model.Class, percentages map[int]float64) error {
	if len(percentages) == 0 {
		return nil
	}
	total, others, left := 0.0, 0.0, 100.0
	for i, class := range classes {
		total += RequestRate(class)
		if percentage, given := percentages[i]; given {
			left -= percentage
		} else {
			others += RequestRate(class)
		}
	}
	const rounding = 0.11 // lets 33.3 three times pass
	if left < -rounding {
		return fmt.Errorf("the mix adds up to %.6g%%, which is over 100%%", 100-left)
	}
	if left > rounding && others == 0 && total > 0 {
		return fmt.Errorf("the mix adds up to %.6g%%, and no other class has traffic to make up the rest", 100-left)
	}
	for i := range classes {
		if percentage, given := percentages[i]; given {
			setRequestRate(&classes[i], total*percentage/100)
		} else if others > 0 {
			setRequestRate(&classes[i], total*max(left, 0)/100*RequestRate(classes[i])/others)
		}
	}
	return nil
}

// RequestRate is 0 for a closed class, whose rate is a result.
func RequestRate(class model.Class) float64 {
	switch class.Kind {
	case model.Open:
		return class.Rate
	case model.SemiOpen:
		return class.SessionRate * class.RequestsPerSession
	default:
		return 0
	}
}

func setRequestRate(class *model.Class, rate float64) {
	switch class.Kind {
	case model.Open:
		class.Rate = rate
	case model.SemiOpen:
		class.SessionRate = rate / class.RequestsPerSession
	}
}
