package graybox

import "testing"

// fanOut is a pooled tier that calls two others, with every signal in its sample.
func fanOut() (*Network, Sample) {
	tr := newTruth()
	tr.tiers = append(tr.tiers, tr.tiers[0])
	n, s := tr.known(), tr.sample([]float64{40, 20}, 2, 2, 2)
	n.Layered, n.Tiers[0].Calls = true, []int{1, 2}
	for k, workers := range []float64{12.5, 4.5, 3.5} {
		more := float64(k)
		n.Tiers[k].Layers = Layers{Wait: []float64{0.03, 0.05}, Visits: []float64{1 + 0.9*more, 1 + 0.4*more}, Others: 5, Workers: workers, PoolQueueing: 0.8}
		s.Tiers[k].Rate, s.Tiers[k].Present, s.Tiers[k].Busy = 65+50*more, 8, 6
	}
	return n, s
}

func TestLayeredGradientsMatchFiniteDifferences(t *testing.T) {
	for name, c := range map[string]struct {
		edit      func(*Network, *Sample)
		residuals int
	}{
		"calls in turn":   {func(*Network, *Sample) {}, 17},
		"calls at once":   {func(n *Network, _ *Sample) { n.Tiers[0].Parallel = true }, 17},
		"a shared callee": {func(n *Network, _ *Sample) { n.Tiers[1].Calls, n.Tiers[1].Workers = []int{2}, 8.5 }, 17},
		"a chain":         {func(n *Network, _ *Sample) { n.Chained, n.Tiers[1].Workers = true, 8.5 }, 17},
		"no pool":         {func(n *Network, _ *Sample) { n.Tiers[1].Workers = 0 }, 17},
		"a full pool":     {func(n *Network, _ *Sample) { n.Tiers[0].Workers = 2.5 }, 17},
		"an earlier era":  {func(_ *Network, s *Sample) { s.Tiers[1].WaitEra = -0.3 }, 17},
		"closed":          {func(_ *Network, s *Sample) { s.Users = 30 }, 17},
		"no rate":         {func(_ *Network, s *Sample) { s.Tiers[1].Rate = 0 }, 16},
		"no CPU":          {func(_ *Network, s *Sample) { s.Tiers[2].CPU = 0 }, 16},
	} {
		t.Run(name, func(t *testing.T) {
			n, s := fanOut()
			c.edit(n, &s)
			wantGradients(t, n, &s, c.residuals, 0.005)
		})
	}
}
