package analyze

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
)

// span is the range of a stored number.
type span struct{ low, high float64 }

// No signal comes near these bounds, and within them squares and exponentials stay finite.
var (
	amount    = span{0, 1e100}
	signed    = span{-1e100, 1e100}
	logarithm = span{-200, 200}
)

// spans names the stored values that are not amounts. The outermost name holds for all within it.
var spans = map[string]span{
	"states": signed, "said": signed, "minute": signed, "peak": signed, "slot": signed, "run": signed, "happened": signed,
	"era": logarithm, "drift": logarithm, "wait_era": logarithm, "wait_drift": logarithm,
	"tail": logarithm, "recent_tail": logarithm, "level": logarithm, "slope": logarithm,
}

// checkNumbers refuses decoded JSON with a number that no learner could have stored.
func checkNumbers(path string, value any, within span) error {
	switch v := value.(type) {
	case float64:
		if v < within.low || v > within.high {
			return fmt.Errorf("%s is %g, but must be from %g to %g", path, v, within.low, within.high)
		}
	case []any:
		for i, element := range v {
			if err := checkNumbers(fmt.Sprintf("%s[%d]", path, i), element, within); err != nil {
				return err
			}
		}
	case map[string]any:
		for _, key := range slices.Sorted(maps.Keys(v)) {
			inner := within
			if within == amount {
				inner = cmp.Or(spans[key], amount)
			}
			if err := checkNumbers(path+"."+key, v[key], inner); err != nil {
				return err
			}
		}
	}
	return nil
}
