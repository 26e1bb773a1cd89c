package scrape

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	dto "github.com/prometheus/client_model/go"
	"github.com/prometheus/common/expfmt"

	"github.com/apemd/apemd/internal/prom/selector"
	"github.com/apemd/apemd/internal/prom/series"
)

// exposition flattens one reply into the series that Prometheus would store.
type exposition struct {
	wanted  map[string]bool
	target  selector.Labels
	limit   int
	samples []sample
}

func (e *exposition) read(body []byte, format expfmt.Format) error {
	if format.FormatType() != expfmt.TypeProtoDelim {
		body, format = e.wantedLines(body), expfmt.NewFormat(expfmt.TypeTextPlain)
	}
	for decoder := expfmt.NewDecoder(bytes.NewReader(body), format); ; {
		var family dto.MetricFamily
		err := decoder.Decode(&family)
		if errors.Is(err, io.EOF) {
			return nil
		}
		if bad, ok := errors.AsType[expfmt.ParseError](err); ok { // its message quotes the reply
			return fmt.Errorf("line %d of the reply is not in Prometheus's format; try promtool check metrics", bad.Line)
		}
		if err != nil {
			return errors.New("the reply is not in Prometheus's format")
		}
		name := family.GetName()
		if name == upMetric || !e.wanted[name] && !e.wanted[name+"_count"] {
			continue
		}
		for _, metric := range family.GetMetric() {
			first := len(e.samples)
			if e.flatten(name, metric); len(e.samples) > e.limit {
				return fmt.Errorf("the reply passed max_series, %d", e.limit)
			}
			for i := first; i < len(e.samples) && metric.TimestampMs != nil; i++ {
				e.samples[i].stamp = time.UnixMilli(metric.GetTimestampMs())
			}
		}
	}
}

// wantedLines empties the lines of other metrics, which are most of a reply, and all comments:
// the parser refuses a repeated TYPE line, which Prometheus accepts, and text series need no type.
// The first series stays, so that a reply in some other format is still an error.
func (e *exposition) wantedLines(text []byte) []byte {
	var kept []byte
	first := true
	for line := range bytes.Lines(text) {
		if line = bytes.TrimSpace(line); len(line) > 0 && line[0] != '#' {
			// A quoted name stands inside the braces.
			if end := bytes.IndexAny(line, "{ \t"); first || end <= 0 || e.wanted[string(line[:end])] {
				kept, first = append(kept, line...), false
			}
		}
		kept = append(kept, '\n')
	}
	return kept
}

func (e *exposition) flatten(name string, m *dto.Metric) {
	labels := slices.Clone(e.target)
	for _, pair := range m.GetLabel() {
		label := pair.GetName()
		if e.target.Get(label) != "" {
			label = "exported_" + label
		}
		labels = append(labels, selector.Pair{Name: label, Value: pair.GetValue()})
	}
	slices.SortFunc(labels, func(a, b selector.Pair) int { return strings.Compare(a.Name, b.Name) })
	switch {
	case m.Histogram != nil:
		e.classic(name, labels, m.Histogram)
		e.native(name, labels, m.Histogram)
	case m.Summary != nil:
		e.add(name+"_count", labels, float64(m.Summary.GetSampleCount()))
		e.add(name+"_sum", labels, m.Summary.GetSampleSum())
		for _, q := range m.Summary.GetQuantile() {
			e.add(name, with(labels, "quantile", q.GetQuantile()), q.GetValue())
		}
	default: // only one of them is there
		e.add(name, labels, m.GetCounter().GetValue()+m.GetGauge().GetValue()+m.GetUntyped().GetValue())
	}
}

func with(labels selector.Labels, name string, value float64) selector.Labels {
	return append(slices.Clip(labels), selector.Pair{Name: name, Value: strconv.FormatFloat(value, 'g', -1, 64)})
}

func keyOf(metric string, labels selector.Labels) string {
	key := append(make([]byte, 0, 256), metric...)
	for _, pair := range labels {
		key = append(append(append(append(key, 0xff), pair.Name...), 0xff), pair.Value...)
	}
	return string(key)
}

func (e *exposition) add(metric string, labels selector.Labels, value float64) {
	if e.wanted[metric] {
		e.samples = append(e.samples, sample{key: keyOf(metric, labels), metric: metric, labels: labels, value: value})
	}
}

func countOf(h *dto.Histogram) float64 {
	return max(float64(h.GetSampleCount()), h.GetSampleCountFloat())
}

func (e *exposition) classic(name string, labels selector.Labels, h *dto.Histogram) {
	e.add(name+"_count", labels, countOf(h))
	e.add(name+"_sum", labels, h.GetSampleSum())
	for _, b := range h.GetBucket() {
		if !math.IsInf(b.GetUpperBound(), 1) {
			e.add(name+"_bucket", with(labels, "le", b.GetUpperBound()), max(float64(b.GetCumulativeCount()), b.GetCumulativeCountFloat()))
		}
	}
	if len(h.GetBucket()) > 0 {
		e.add(name+"_bucket", with(labels, "le", math.Inf(1)), countOf(h))
	}
}

// native adds the sparse buckets. The one of index i ends at 2^(i / 2^schema).
func (e *exposition) native(name string, labels selector.Labels, h *dto.Histogram) {
	if !e.wanted[name] || h.Schema == nil {
		return
	}
	// A change of resolution starts new series, as the old buckets cannot be compared with the new.
	parent := fmt.Sprint(keyOf(name, labels), "\xff", h.GetSchema(), h.GetZeroThreshold())
	add := func(key string, part series.Part, lower, upper, value float64) {
		e.samples = append(e.samples, sample{key: parent + key, parent: parent, metric: name, labels: labels, part: part, lower: lower, upper: upper, value: value})
	}
	e.samples = append(e.samples, sample{key: parent, metric: name, labels: labels, part: series.Count, value: countOf(h)})
	add("sum", series.Sum, 0, 0, h.GetSampleSum())
	add("zero", series.Bucket, 0, h.GetZeroThreshold(), max(float64(h.GetZeroCount()), h.GetZeroCountFloat()))

	counts := slices.Clone(h.GetPositiveCount())
	running := int64(0)
	for _, delta := range h.GetPositiveDelta() {
		running += delta
		counts = append(counts, float64(running))
	}
	bound := func(index int) float64 { return math.Exp2(math.Ldexp(float64(index), -int(h.GetSchema()))) }
	index := 0
	for _, span := range h.GetPositiveSpan() {
		index += int(span.GetOffset())
		for range min(int(span.GetLength()), len(counts)) {
			add("#"+strconv.Itoa(index), series.Bucket, bound(index-1), bound(index), counts[0])
			index, counts = index+1, counts[1:]
		}
	}
}
