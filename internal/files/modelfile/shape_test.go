package modelfile_test

import (
	"bytes"
	"reflect"
	"strings"
	"testing"

	"github.com/apemd/apemd/internal/files/modelfile"
	"github.com/apemd/apemd/model"
)

func withTierKeys(keys string) (model.Model, error) {
	return modelfile.Decode("m.yaml", []byte("classes: [{name: page, rate: 1}]\ntiers:\n  - name: app\n    demand: {page: 5ms}\n    "+keys))
}

func TestShapesAreWrittenAsRead(t *testing.T) {
	m, err := withTierKeys("shapes: [{cores: 0.5, workers: 8}, {}, {workers: 12, cost: 2.2}]\n    memory_mib: {limit: 2048, per_worker: 150, base: 200}")
	if err != nil || m.Tiers[0].Shapes[2] != (model.Shape{Workers: 12, Cost: 2.2}) || m.Tiers[0].Memory.MostWorkers() != 12 {
		t.Fatalf("got %+v, %v", m, err)
	}
	var text bytes.Buffer
	if err := modelfile.Write(&text, m, modelfile.Comments{}); err != nil {
		t.Fatal(err)
	}
	if again, err := modelfile.Decode("again.yaml", text.Bytes()); err != nil || !reflect.DeepEqual(again, m) {
		t.Errorf("%s\nreads as %+v, %v", &text, again, err)
	}
}

func TestAShapeCostsWhatItsTierPaysForItsCores(t *testing.T) {
	for keys, want := range map[string]float64{
		"shapes: [{cores: 3}]":                             3,
		"cost: 10\n    shapes: [{workers: 16}]":            10,
		"cost: 10\n    cores: 2\n    shapes: [{cores: 3}]": 15,
		"cost: 10\n    shapes: [{cores: 3, cost: 4}]":      4,
	} {
		m, err := withTierKeys(keys)
		if err != nil {
			t.Fatal(err)
		}
		if got := m.Tiers[0].Shaped(m.Tiers[0].Shapes[0]).Cost; got != want {
			t.Errorf("%q costs %g, want %g", keys, got, want)
		}
	}
}

func TestBadShapesAreRefused(t *testing.T) {
	for keys, want := range map[string]string{
		"shapes: []":                                                             "shapes is empty",
		"shapes: [{cores: 0}]":                                                   "cores must be above 0",
		"shapes: [{threads: 4}]":                                                 "threads",
		"shapes: [{workers: 0.5}]":                                               "workers is 0.5",
		"shapes: [{workers: 2.5}]":                                               "must be a whole number",
		"shapes: [{cost: -1}]":                                                   "cannot be negative",
		"memory_mib: {limit: 100}":                                               "needs both limit and per_worker",
		"shapes:\n    - {cores: 1}\n    - {cores: -2}":                           `m.yaml: line 7: tier "app": shapes[1] cannot be used: cores is -2`,
		"idle: 0.3\n    shapes: [{cores: 0.25}]":                                 "leaves nothing",
		"delay: true\n    shapes: [{cores: 2}]":                                  "delay tier",
		"limit: 5\n    shapes: [{workers: 2}]":                                   "limit cannot be solved",
		"speedup: {1: 1}\n    shapes: [{cores: 2}]":                              "speedup holds only",
		"memory_mib: {limit: 100, per_worker: 200}":                              "one worker needs 200",
		"memory_mib: {limit: 1000, per_worker: 200}\n    shapes: [{workers: 6}]": "has room for 5",
		"shapes: [" + strings.Repeat("{}, ", 101) + "]":                          "the most is 100",
	} {
		if _, err := withTierKeys(keys); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60s: got %v, want %q", keys, err, want)
		}
	}
}
