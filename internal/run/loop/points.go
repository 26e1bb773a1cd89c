package loop

import (
	"encoding/binary"
	"encoding/json"
	"iter"
	"slices"
)

// points is a queue of byte strings in one block, each after its length, which spares the collector
// a large fleet's 120,000 small objects. As JSON it is a list.
type points struct {
	block []byte
	count int
}

// add appends a point, and drops the oldest beyond most.
func (p *points) add(point []byte, most int) {
	p.keep(most - 1)
	if need := len(point) + binary.MaxVarintLen32; cap(p.block)-len(p.block) < need {
		p.block = append(make([]byte, 0, len(p.block)+len(p.block)/16+need), p.block...)
	}
	p.block, p.count = append(binary.AppendUvarint(p.block, uint64(len(point))), point...), p.count+1
}

func (p *points) keep(newest int) {
	rest := p.block
	for ; p.count > max(newest, 0); p.count-- {
		_, rest = firstPoint(rest)
	}
	p.block = p.block[:copy(p.block, rest)]
}

func firstPoint(block []byte) (point, rest []byte) {
	size, width := binary.Uvarint(block)
	return block[width:][:size], block[width:][size:]
}

func (p *points) all() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		var point []byte
		for rest := p.block; len(rest) > 0; {
			if point, rest = firstPoint(rest); !yield(point) {
				return
			}
		}
	}
}

func (p *points) clone() points { return points{slices.Clone(p.block), p.count} }

func (p *points) MarshalJSON() ([]byte, error) { return json.Marshal(slices.Collect(p.all())) }

func (p *points) UnmarshalJSON(data []byte) error {
	var list [][]byte
	if err := json.Unmarshal(data, &list); err != nil {
		return err
	}
	*p = points{count: len(list)}
	for _, point := range list {
		p.block = append(binary.AppendUvarint(p.block, uint64(len(point))), point...)
	}
	*p = p.clone() // without the room that growing left
	return nil
}
