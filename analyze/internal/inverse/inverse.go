package inverse

import (
	"errors"
	"math"

	"github.com/apemd/apemd/model"
)

// Problem is an open network of which some demands are missing.
type Problem struct {
	// Network holds the known demands. An unknown one that is above 0 is where a search starts.
	Network model.Model
	Unknown []Cell
}

// Cell is the place of one demand.
type Cell struct{ Tier, Class int }

// Measurement is one interval's averages, in the order of the network's classes and tiers.
type Measurement struct {
	Rates     []float64
	Latencies []float64 // 0 where not measured
	Replicas  []int     // 0 where not known
	CPU       []float64 // busy cores; 0 where not measured, and may be nil
}

// ErrOverloaded says that no values of the unknown demands can explain a measurement.
var ErrOverloaded = errors.New("the known demands alone overload a tier at the measured rates; check them, and the tier's cores and replicas")

// apply sets the network's load and sizes to a measurement's.
func apply(network *model.Model, m Measurement) {
	for c, rate := range m.Rates {
		network.Classes[c].Rate = rate
	}
	for t, replicas := range m.Replicas {
		if replicas > 0 {
			network.Tiers[t].Replicas = replicas
		}
	}
}

// differences are the network's mean latencies less the measured ones, and 0 where none was
// measured. They are nil for an overloaded network.
func differences(network model.Model, m Measurement) []float64 {
	solved, err := model.Solve(network)
	if err != nil || !solved.Stable {
		return nil
	}
	differences := make([]float64, len(m.Latencies))
	for c, measured := range m.Latencies {
		if measured > 0 {
			differences[c] = solved.Classes[c].Mean - measured
		}
	}
	return differences
}

// mpard is the largest relative difference over the classes (equation 1 of Awad and Menascé).
func mpard(network model.Model, m Measurement) float64 {
	differences := differences(network, m)
	if differences == nil {
		return math.Inf(1)
	}
	var worst float64
	for c, difference := range differences {
		if difference != 0 {
			worst = max(worst, math.Abs(difference)/m.Latencies[c])
		}
	}
	return worst
}

// start returns the network under a measurement's load, with a first guess for each unknown demand
// that keeps every tier below saturation. Where CPU is measured, the guess splits it by the demand law.
func (p Problem) start(m Measurement) (model.Model, error) {
	network := p.Network.Clone()
	apply(&network, m)
	var inflight float64
	for c, rate := range m.Rates {
		inflight += rate * m.Latencies[c]
	}
	for _, u := range p.Unknown {
		demand, latency := &network.Tiers[u.Tier].Demand[u.Class], m.Latencies[u.Class]
		switch {
		case *demand > 0:
			*demand = max(*demand, 1e-3*latency) // a search in logarithms is slow to leave 0
		case m.CPU != nil && m.CPU[u.Tier] > 0 && inflight > 0:
			*demand = latency * m.CPU[u.Tier] / inflight
		default:
			*demand = latency / float64(len(network.Tiers))
		}
	}
	for range 100 {
		solved, err := model.Solve(network)
		if err != nil || solved.Stable {
			return network, err
		}
		for _, u := range p.Unknown {
			if solved.Tiers[u.Tier].Utilization > 0.99 {
				network.Tiers[u.Tier].Demand[u.Class] *= 0.75
			}
		}
	}
	return model.Model{}, ErrOverloaded
}

// measured returns the unknown demands of the classes that have a latency. The others stay as they are.
func (p Problem) measured(m Measurement) (cells []Cell) {
	for _, u := range p.Unknown {
		if m.Latencies[u.Class] > 0 {
			cells = append(cells, u)
		}
	}
	return cells
}
