package analyze

import (
	"cmp"
	"fmt"
	"reflect"
	"strings"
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
	"states": signed, "said": signed, "minute": signed, "peak": signed, "slot": signed, "run": signed, "happened": signed, "leap": signed,
	"era": logarithm, "drift": logarithm, "wait_era": logarithm, "wait_drift": logarithm,
	"tail": logarithm, "recent_tail": logarithm, "level": logarithm, "slope": logarithm,
}

// checkNumbers refuses decoded state with a number that no learner could have stored. The error
// starts with the number's path in JSON. It walks the typed state, as a fleet is restored at once.
func checkNumbers(v reflect.Value, within span) error {
	switch v.Kind() {
	case reflect.Pointer:
		if !v.IsNil() {
			return checkNumbers(v.Elem(), within)
		}
	case reflect.Slice, reflect.Array:
		for i := range v.Len() {
			if err := checkNumbers(v.Index(i), within); err != nil {
				return fmt.Errorf("[%d]%w", i, err)
			}
		}
	case reflect.Map:
		for key, value := range v.Seq2() {
			if err := checkNumbers(value, within); err != nil {
				return fmt.Errorf(".%v%w", key, err)
			}
		}
	case reflect.Struct:
		for i := range v.NumField() {
			if field := v.Field(i); !field.IsZero() {
				if err := checkField(v.Type().Field(i), field, within); err != nil {
					return err
				}
			}
		}
	case reflect.Float64, reflect.Float32:
		return within.check(v.Float())
	case reflect.Int, reflect.Int64:
		return within.check(float64(v.Int()))
	default:
	}
	return nil
}

func checkField(field reflect.StructField, v reflect.Value, within span) error {
	key, _, _ := strings.Cut(field.Tag.Get("json"), ",")
	if field.Anonymous && key == "" {
		return checkNumbers(v, within)
	}
	if !field.IsExported() {
		return nil
	}
	if within == amount {
		within = cmp.Or(spans[key], amount)
	}
	if err := checkNumbers(v, within); err != nil {
		return fmt.Errorf(".%s%w", key, err)
	}
	return nil
}

func (s span) check(number float64) error {
	if number < s.low || number > s.high {
		return fmt.Errorf(" is %g, but must be from %g to %g", number, s.low, s.high)
	}
	return nil
}
