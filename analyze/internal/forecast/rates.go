package forecast

import (
	"encoding/json"
	"fmt"
	"math"
)

// rates holds each rate's three significant digits and its power of ten in 16 bits, since a week of
// them for every class would otherwise be a fifth of a fleet's memory. In JSON they are plain numbers.
type rates []uint16

const (
	lowestPower, highestPower = -32, 35 // of the last digit
	mantissas                 = 900     // from 100 to 999
)

func pack(rate float64) uint16 {
	if !(rate > 0) {
		return 0
	}
	power := min(max(math.Floor(math.Log10(rate))-2, lowestPower), highestPower)
	// A mantissa rounded up to 1000 is the next power's 100.
	mantissa := min(max(math.Round(rate/math.Pow10(int(power))), 100), 1000)
	return uint16(1 + (power-lowestPower)*mantissas + mantissa - 100)
}

func (r rates) at(i int64) float32 {
	if r[i] == 0 {
		return 0
	}
	code := int(r[i] - 1)
	return float32(float64(100+code%mantissas) * math.Pow10(lowestPower+code/mantissas))
}

// MarshalJSON writes the rates as numbers.
func (r rates) MarshalJSON() ([]byte, error) {
	numbers := make([]float32, len(r))
	for i := range numbers {
		numbers[i] = r.at(int64(i))
	}
	return json.Marshal(numbers)
}

// UnmarshalJSON reads what MarshalJSON wrote.
func (r *rates) UnmarshalJSON(text []byte) error {
	numbers := make([]float32, 0, min(len(text)/2, int(slotsKept)+1))
	if err := json.Unmarshal(text, &numbers); err != nil {
		return err
	}
	*r = make(rates, len(numbers))
	for i, number := range numbers {
		if number < 0 {
			return fmt.Errorf("a season's rate is %g, but must not be negative", number)
		}
		(*r)[i] = pack(float64(number))
	}
	return nil
}
