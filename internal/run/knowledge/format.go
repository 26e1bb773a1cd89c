package knowledge

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/apemd/apemd/monitor"
)

// format goes up whenever an older release could misread the store. A snapshot's state has a version of
// its own, so that after a rollback apemd learns afresh and does not exit.
//
// Format 1 has three buckets. In "meta", "format" is the number in decimal. "snapshots" maps a service's
// name to a line of JSON (snapshotHeader) followed by its state. "journal" maps a big-endian batch number
// to lines of JSON (journalLine). Those values are in gzip, whose checksum finds damage that bbolt does not.
const format = 1

var (
	metaBucket     = []byte("meta")
	snapshotBucket = []byte("snapshots")
	journalBucket  = []byte("journal")
	formatKey      = []byte("format")
)

type snapshotHeader struct {
	Service string    `json:"service"`
	Saved   time.Time `json:"saved"`
	// Batch is the first journal batch whose windows the snapshot does not cover.
	Batch uint64 `json:"batch"`
}

type journalLine struct {
	Service string         `json:"service"`
	Window  monitor.Window `json:"window"`
}

func batchKey(batch uint64) []byte { return binary.BigEndian.AppendUint64(nil, batch) }

// A gzip writer takes about a megabyte to make.
var compressors = sync.Pool{New: func() any {
	writer, _ := gzip.NewWriterLevel(nil, gzip.BestSpeed) // the level is valid
	return writer
}}

// compress makes one gzip member. Members laid end to end read as one stream.
func compress(parts ...[]byte) []byte {
	var packed bytes.Buffer
	writer := compressors.Get().(*gzip.Writer)
	defer compressors.Put(writer)
	writer.Reset(&packed)
	for _, part := range parts {
		_, _ = writer.Write(part) // a buffer does not fail
	}
	_ = writer.Close()
	return packed.Bytes()
}

func decompress(packed []byte) ([]byte, error) {
	reader, err := gzip.NewReader(bytes.NewReader(packed))
	if err != nil {
		return nil, err
	}
	return io.ReadAll(reader)
}

func encodeSnapshot(header snapshotHeader, packedState []byte) ([]byte, error) {
	line, err := json.Marshal(header)
	if err != nil {
		return nil, err
	}
	return append(compress(line, []byte("\n")), packedState...), nil
}

func decodeSnapshot(key, value []byte) (header snapshotHeader, state []byte, err error) {
	text, err := decompress(value)
	if err != nil {
		return header, nil, fmt.Errorf("snapshot of %q: %w", key, err)
	}
	line, state, _ := bytes.Cut(text, []byte("\n"))
	if err := json.Unmarshal(line, &header); err != nil {
		return header, nil, fmt.Errorf("snapshot of %q: %w", key, err)
	}
	if header.Service != string(key) {
		return header, nil, fmt.Errorf("snapshot of %q is filed under %q", header.Service, key)
	}
	return header, state, nil
}

func decodeBatch(key, value []byte) (batch uint64, lines []byte, err error) {
	if len(key) != 8 {
		return 0, nil, errors.New("a journal key is no batch number")
	}
	batch = binary.BigEndian.Uint64(key)
	if lines, err = decompress(value); err != nil {
		return 0, nil, fmt.Errorf("journal batch %d: %w", batch, err)
	}
	return batch, lines, nil
}
