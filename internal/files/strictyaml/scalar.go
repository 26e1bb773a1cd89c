package strictyaml

import (
	"errors"
	"fmt"
	"math"
	"reflect"
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/common/model"
)

// Seconds is a time that may be written as a number of seconds or as a duration, such as 250ms.
type Seconds float64

// ParseSeconds reads a number of seconds, or a duration such as 250ms, 1.5s, 1h30m or 7d.
func ParseSeconds(text string) (float64, error) {
	text = strings.TrimSpace(text)
	if seconds, err := parseNumber(text); err == nil {
		return seconds, nil
	}
	if number, unit, spaced := strings.Cut(text, " "); spaced && !strings.ContainsAny(unit, "0123456789") {
		text = number + unit // "250 ms"
	}
	if duration, err := time.ParseDuration(text); err == nil {
		return duration.Seconds(), nil
	}
	if duration, err := model.ParseDuration(text); err == nil {
		return time.Duration(duration).Seconds(), nil
	}
	return 0, errors.New("must be seconds or a duration, such as 0.25, 250ms or 1m")
}

func parseNumber(text string) (float64, error) {
	number, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
	if err != nil || math.IsNaN(number) || math.IsInf(number, 0) {
		return 0, errors.New("must be a number, such as 2 or 0.5")
	}
	return number, nil
}

// setScalar stores text in a string, a boolean, a number or a time.
func setScalar(v reflect.Value, text string, seconds bool) error {
	switch {
	case v.Kind() == reflect.String:
		v.SetString(text)
	case v.Kind() == reflect.Bool:
		switch strings.ToLower(text) {
		case "true", "yes", "on":
			v.SetBool(true)
		case "false", "no", "off":
			v.SetBool(false)
		default:
			return errors.New("must be true or false")
		}
	case v.Type() == reflect.TypeFor[time.Duration]():
		number, err := ParseSeconds(text)
		if err != nil {
			return err
		}
		if math.Abs(number) > 9e9 {
			return errors.New("must be shorter than 285 years")
		}
		v.SetInt(int64(math.Round(number * 1e9)))
	case v.CanFloat():
		parse := parseNumber
		if seconds || v.Type() == reflect.TypeFor[Seconds]() {
			parse = ParseSeconds
		}
		number, err := parse(text)
		v.SetFloat(number)
		return err
	case v.CanInt():
		number, err := parseNumber(text)
		if err != nil || number != math.Trunc(number) {
			return errors.New("must be a whole number")
		}
		if math.Abs(number) > 1<<53 || v.OverflowInt(int64(number)) {
			return errors.New("must be smaller")
		}
		v.SetInt(int64(number))
	default:
		return fmt.Errorf("cannot be read into a %s", v.Type())
	}
	return nil
}

// quoteNumber is the end of a message about a bad number. Only short text that starts like a number is shown.
func quoteNumber(text string) string {
	if text == "" || len(text) > 16 || !strings.ContainsRune("0123456789+-.", rune(text[0])) {
		return ""
	}
	return fmt.Sprintf(", not %q", text)
}
