package requestlog

import (
	"errors"
	"fmt"
	"slices"

	"github.com/apemd/apemd/internal/files/table"
)

// csvFormat is a log with a header.
type csvFormat struct {
	parser *parser
	csv    *table.CSV
	fields []*field
}

func newCSVFormat(p *parser, line []byte) *csvFormat {
	csv := table.NewCSV(p.lines, line, func(header []string) bool {
		var found [roles]bool
		for _, heading := range header {
			found[fieldOf(heading, p.Fields).role] = true
		}
		timed := found[Start] || found[End] || found[stamp] || found[queued]
		return found[Duration] && (timed || found[ClassName]) || timed && (found[ClassName] || found[Path]) || found[Start] && found[End]
	})
	if csv == nil {
		return nil
	}
	csv.OneLine = p.tolerant
	return &csvFormat{parser: p, csv: csv}
}

func (*csvFormat) name() string { return "CSV" }

func (f *csvFormat) read(r *record) (int, error) {
	row, err := f.csv.Next()
	if err != nil {
		return 0, err
	}
	if f.fields == nil { // only now, as a row of units adds to the header
		if err := f.bind(); err != nil {
			return 0, err
		}
	}
	for i, field := range f.fields {
		r.set(field, row[i])
	}
	return f.csv.Line, nil
}

func (f *csvFormat) bind() error {
	var fields []*field
	var numeric []int
	for i, heading := range f.csv.Header {
		this := fieldOf(heading, f.parser.Fields)
		if this.role != ignored && slices.ContainsFunc(fields, func(other *field) bool {
			return other.role == this.role && other.rank == this.rank && other.class == this.class
		}) {
			return fmt.Errorf("two columns mean %q; remove one", heading)
		}
		if fields = append(fields, this); this.role.isTime() {
			numeric = append(numeric, i)
		}
	}
	for role, name := range RoleNames {
		if wanted, ok := f.parser.Fields[Role(role)]; ok && !slices.ContainsFunc(fields, func(f *field) bool { return f.role == Role(role) }) {
			return fmt.Errorf("--field %s=%s: the header has no such column", name, wanted)
		}
	}
	f.fields = fields
	f.csv.Inform(&f.parser.cells, f.parser.file, numeric)
	return nil
}

// maxKeys bounds the JSON keys whose meaning is remembered.
const maxKeys = 10_000

// jsonFormat is a log of JSON objects: apemd's own, or what nginx or Envoy was set to write.
type jsonFormat struct {
	parser *parser
	json   *table.JSON
	origin origin
	fields map[string]*field
	// previous holds the last object's fields in order, as the next one most likely has the same.
	previous []*field
}

func newJSONFormat(p *parser) *jsonFormat {
	return &jsonFormat{parser: p, json: table.NewJSON(p.lines), fields: map[string]*field{}}
}

func (f *jsonFormat) name() string {
	return [...]string{fromTable: "JSON lines", fromNginx: "nginx JSON", fromEnvoy: "Envoy JSON"}[f.origin]
}

func (f *jsonFormat) read(r *record) (int, error) {
	object, err := f.json.Next()
	if err == nil {
		if err = f.members(r, object); err != nil {
			err = table.LineError{Line: f.json.Line, Err: err}
		}
	}
	if fault, ok := errors.AsType[table.LineError](err); ok && f.origin != fromTable {
		fault.Err = skip(fault.Err.Error()) // servers mix their own messages into the log
		return 0, fault
	}
	f.origin = max(f.origin, r.origin)
	return f.json.Line, err
}

func (f *jsonFormat) members(r *record, object []byte) error {
	position := 0
	return table.Members(object, func(key, text []byte, nested bool) error {
		if nested && table.Key(string(key)) == "queue" {
			return table.Members(text, func(class, count []byte, _ bool) error {
				r.set(f.field("queue:"+string(class)), count)
				return nil
			})
		}
		if position == len(f.previous) {
			f.previous = append(f.previous, f.field(string(key)))
		} else if f.previous[position].name != string(key) {
			f.previous[position] = f.field(string(key))
		}
		if !nested {
			r.set(f.previous[position], text)
		}
		position++
		return nil
	})
}

func (f *jsonFormat) field(key string) *field {
	found, ok := f.fields[key]
	if !ok {
		if found = fieldOf(key, f.parser.Fields); len(f.fields) < maxKeys {
			f.fields[key] = found
		}
	}
	return found
}
