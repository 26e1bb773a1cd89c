package promapi

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"

	jsoniter "github.com/json-iterator/go"

	"github.com/apemd/apemd/internal/prom/selector"
	"github.com/apemd/apemd/internal/prom/series"
)

// maxValues bounds the memory of one range query's rows, at 8 bytes each.
const maxValues = 8 << 20

var errGarbage = errors.New("the reply is not that of a Prometheus query API; check url")

type reply struct {
	rows               []series.Row
	warnings           []string
	errorType, message string
}

// replyDecoder goes straight from bytes to rows, without a map for each series.
type replyDecoder struct {
	reply
	in        *jsoniter.Iterator
	times     Times
	maxSeries int
	series    int
	tooLarge  bool
	labels    selector.Labels // scratch
	parts     map[part]int    // the current series' rows
}

type part struct {
	part         series.Part
	lower, upper float64
}

func decode(body []byte, times Times, maxSeries int) (reply, error) {
	d := replyDecoder{in: jsoniter.ParseBytes(jsoniter.ConfigFastest, body), times: times, maxSeries: maxSeries, parts: map[part]int{}}
	// One allocation for the usual reply, in place of a dozen as it grows.
	d.rows = make([]series.Row, 0, min(bytes.Count(body, []byte(`"metric"`)), maxSeries))
	status, hasResult := "", false
	d.object(func(key string) {
		switch key {
		case "status":
			status = d.in.ReadString()
		case "errorType":
			d.errorType = d.in.ReadString()
		case "error":
			d.message = d.in.ReadString()
		case "warnings":
			d.list(func() { d.warnings = append(d.warnings, d.in.ReadString()) })
		case "isPartial": // VictoriaMetrics
			if d.in.ReadBool() {
				d.warnings = append(d.warnings, "some storage nodes did not answer")
			}
		case "data":
			hasResult = d.readData()
		default:
			d.in.Skip()
		}
	})
	switch {
	case d.tooLarge:
		return reply{}, fmt.Errorf("%w: its reply passed max_series, %d, or %d values", ErrTooLarge, maxSeries, maxValues)
	case d.in.Error != nil:
		return reply{}, errGarbage
	case status != "success" || !hasResult:
		return d.reply, errGarbage
	}
	return d.reply, nil
}

func (d *replyDecoder) object(field func(key string)) {
	d.in.ReadObjectCB(func(_ *jsoniter.Iterator, key string) bool { field(key); return d.in.Error == nil })
}

func (d *replyDecoder) list(item func()) {
	d.in.ReadArrayCB(func(*jsoniter.Iterator) bool { item(); return d.in.Error == nil })
}

// next steps to an item that a list must have.
func (d *replyDecoder) next() {
	if !d.in.ReadArray() {
		d.in.ReportError("list", "too short")
	}
}

func (d *replyDecoder) end() {
	if d.in.ReadArray() {
		d.in.ReportError("list", "too long")
	}
}

func (d *replyDecoder) readData() (hasResult bool) {
	d.object(func(key string) {
		if key != "result" {
			d.in.Skip()
			return
		}
		hasResult = true
		d.list(func() {
			clear(d.parts)
			if d.in.WhatIsNext() == jsoniter.ObjectValue {
				d.readSeries()
			} else if point := d.point(); d.in.ReadArray() { // a scalar, which is one bare sample
				d.set(part{}, point, d.number())
			}
		})
	})
	return hasResult
}

func (d *replyDecoder) readSeries() {
	first := len(d.rows)
	d.labels = d.labels[:0]
	d.object(func(key string) {
		switch key {
		case "metric":
			d.object(func(name string) { d.labels = append(d.labels, selector.Pair{Name: name, Value: d.in.ReadString()}) })
		case "value":
			d.readSample()
		case "values":
			d.list(d.readSample)
		case "histogram":
			d.readHistogram()
		case "histograms":
			d.list(d.readHistogram)
		default:
			d.in.Skip()
		}
	})
	labels := slices.Clone(d.labels)
	for i := first; i < len(d.rows); i++ {
		d.rows[i].Labels = labels
	}
	if d.series++; d.series > d.maxSeries {
		d.refuse()
	}
}

func (d *replyDecoder) readSample() {
	d.next()
	point := d.point()
	d.next()
	d.set(part{}, point, d.number())
	d.end()
}

func (d *replyDecoder) readHistogram() {
	d.next()
	point := d.point()
	d.next()
	d.object(func(key string) {
		switch key {
		case "count":
			d.set(part{part: series.Count}, point, d.number())
		case "sum":
			d.set(part{part: series.Sum}, point, d.number())
		case "buckets":
			d.list(func() {
				var numbers [3]float64 // lower, upper, count
				d.next()
				d.in.Skip() // which bounds are open
				for i := range numbers {
					d.next()
					numbers[i] = d.number()
				}
				d.end()
				d.set(part{series.Bucket, numbers[0], numbers[1]}, point, numbers[2])
			})
		default:
			d.in.Skip()
		}
	})
	d.end()
}

// point reads a timestamp, and returns its position among the times asked about, or -1.
func (d *replyDecoder) point() int {
	seconds := d.in.ReadFloat64()
	if d.times.Step == 0 {
		return 0
	}
	point := math.Round((seconds - float64(d.times.Start.UnixMilli())/1000) / d.times.Step.Seconds())
	if !(point >= 0 && point < float64(d.times.Points)) {
		return -1
	}
	return int(point)
}

func (d *replyDecoder) number() float64 {
	value, err := strconv.ParseFloat(d.in.ReadString(), 64)
	if err != nil {
		d.in.ReportError("value", "not a number")
	}
	return value
}

func (d *replyDecoder) set(p part, point int, value float64) {
	if point < 0 {
		return
	}
	row, known := d.parts[p]
	if !known {
		// A row's own size counts too, since one native histogram is many rows.
		if row = len(d.rows); (row+1)*(d.times.Points+10) > maxValues {
			d.refuse()
			return
		}
		d.parts[p] = row
		values := slices.Repeat([]float64{math.NaN()}, d.times.Points)
		d.rows = append(d.rows, series.Row{Part: p.part, Lower: p.lower, Upper: p.upper, Values: values})
	}
	d.rows[row].Values[point] = series.Checked(value)
}

func (d *replyDecoder) refuse() {
	d.tooLarge = true
	d.in.ReportError("result", "too large")
}
