package promapi

import (
	"testing"
	"time"
)

func TestDecodeScalar(t *testing.T) {
	r, err := decode([]byte(`{"status":"success","data":{"resultType":"scalar","result":[1.5,"4"]}}`), Instant(time.Unix(1, 0)), 10)
	if err != nil || len(r.rows) != 1 || r.rows[0].Values[0] != 4 {
		t.Errorf("got %+v, %v", r, err)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(`{"status":"success","warnings":["w"],"data":{"result":[{"metric":{"a":"b"},"values":[[0,"1"],[1,"NaN"]]}]}}`)
	f.Add(`{"status":"success","data":{"result":[{"histograms":[[1,{"count":"1","sum":"2","buckets":[[0,"1","2","1"]]}]]}]}}`)
	f.Fuzz(func(t *testing.T, body string) {
		r, _ := decode([]byte(body), Times{Start: time.Unix(0, 0), Step: time.Second, Points: 2}, 10)
		for _, row := range r.rows {
			if len(row.Values) != 2 || row.Values[0] < 0 || row.Values[1] < 0 {
				t.Errorf("a row has the values %v", row.Values)
			}
		}
	})
}
