package monitor

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/apemd/apemd/internal/prom/series"
)

// bucket holds the requests that took from lower to upper.
type bucket struct{ lower, upper, count float64 }

// withBounds reads each row's bounds from its le or vmrange label, and drops rows that have neither.
// A row with le stays Plain, as its count is cumulative.
func withBounds(rows []series.Row) []series.Row {
	kept := rows[:0]
	for _, row := range rows {
		upper := row.Labels.Get("le")
		var badLower, badUpper error
		if lower, rest, ranged := strings.Cut(row.Labels.Get("vmrange"), "..."); ranged {
			row.Part, upper = series.Bucket, rest
			row.Lower, badLower = strconv.ParseFloat(lower, 64)
		}
		if row.Upper, badUpper = strconv.ParseFloat(upper, 64); badLower == nil && badUpper == nil && row.Upper >= 0 {
			kept = append(kept, row)
		}
	}
	return kept
}

// bucketsAt merges rows into one histogram, in rising order. It is empty when any count is invalid.
func bucketsAt(rows []series.Row, point int) []bucket {
	buckets := make([]bucket, 0, len(rows))
	cumulative := false
	for _, row := range rows {
		count := row.Values[point]
		classic := row.Part == series.Plain && row.Labels.Get("le") != ""
		if math.IsNaN(count) || row.Part != series.Bucket && !classic {
			continue
		}
		if count == series.Invalid {
			return nil
		}
		cumulative = cumulative || classic
		buckets = append(buckets, bucket{max(0, row.Lower), row.Upper, count})
	}
	slices.SortFunc(buckets, func(a, b bucket) int { return cmp.Or(cmp.Compare(a.upper, b.upper), cmp.Compare(a.count, b.count)) })
	merged := buckets[:0]
	for _, b := range buckets {
		if n := len(merged); n > 0 && merged[n-1].upper == b.upper {
			merged[n-1].lower, merged[n-1].count = min(merged[n-1].lower, b.lower), merged[n-1].count+b.count
		} else {
			merged = append(merged, b)
		}
	}
	if !cumulative {
		return merged
	}
	if !math.IsInf(merged[len(merged)-1].upper, 1) {
		return nil // without the last bucket there is no total
	}
	lower, below := 0.0, 0.0
	for i, b := range merged {
		merged[i] = bucket{lower, b.upper, max(0, b.count-below)} // rounding can make counts fall
		lower, below = b.upper, max(below, b.count)
	}
	return merged
}

// quantile interpolates within a bucket, as histogram_quantile does for a classic histogram.
// In the open last bucket it gives that bucket's lower bound. It is 0, for unknown, without requests
// and in a first bucket that starts at 0: there the true value may be any fraction of the bound.
func quantile(q float64, buckets []bucket) float64 {
	total := 0.0
	for _, b := range buckets {
		total += b.count
	}
	rank := q * total
	for _, b := range buckets {
		switch {
		case b.count == 0 || b.count < rank:
			rank -= b.count
		case math.IsInf(b.upper, 1), b.lower == 0:
			return b.lower
		default:
			return b.lower + (b.upper-b.lower)*rank/b.count
		}
	}
	return 0
}
