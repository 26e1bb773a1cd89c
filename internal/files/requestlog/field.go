package requestlog

import (
	"cmp"
	"strings"

	"github.com/apemd/apemd/internal/files/format"
	"github.com/apemd/apemd/internal/files/table"
)

// RoleNames holds the name of each role that Options.Fields can assign, by its value.
var RoleNames = []string{"start", "end", "duration", "class", "path", "method", "session"}

// Two roles that no format names.
const (
	queued = format.Roles + iota
	ignored
)

// field is what a name means in one format.
type field struct {
	name   string
	nested bool
	role   format.Role
	rank   int        // of two fields with one role, the lower wins
	unit   table.Unit // that the name gives
	class  string     // of queue:CLASS
	rule   *format.Rule
}

// A name that the user gave comes before all others, and first the one spelled just so: db.time before db_time.
const assignedRank, exactRank = -1, -2

func (f *field) isAssigned() bool { return f.rank <= assignedRank }

func fieldOf(name string, nested bool, of *format.Format, assigned map[format.Role]string) *field {
	bare, unit := table.CutUnit(name)
	f := &field{name: name, nested: nested, role: ignored, unit: unit}
	separator := ":"
	if nested {
		separator, bare = ".", name
	}
	if prefix, class, ok := strings.Cut(bare, separator); ok && table.Key(prefix) == "queue" && of.Columns[format.Service] == "" { // a span may have queue.name
		f.role, f.class = queued, strings.TrimSpace(class)
		return f
	}
	key := table.Key(bare)
	for i, rule := range of.Rules {
		if format.Rank(rule.Column, key, nested) >= 0 {
			f.rule = &of.Rules[i]
		}
	}
	stem, suffixUnit := cutUnitSuffix(bare)
	if !f.unit.IsTime() {
		f.unit = suffixUnit
	}
	for role := range format.Role(len(RoleNames)) {
		if wanted, ok := assigned[role]; ok && max(format.Rank(wanted, key, nested), format.Rank(wanted, table.Key(name), nested)) >= 0 {
			if f.role, f.rank = role, assignedRank; wanted == name {
				f.rank = exactRank
			}
			return f
		}
	}
	meaning, found := of.Meaning(key, nested)
	if !found {
		meaning, found = of.Meaning(stem, nested)
	}
	if _, taken := assigned[meaning.Role]; found && !taken {
		f.role, f.rank = meaning.Role, meaning.Rank
	}
	return f
}

func isTime(r format.Role) bool { return r <= format.Duration || r == format.Stamp }

// cutUnitSuffix splits a name that ends in a unit, such as took_ms, tookMs or durationms, into a key and the unit.
func cutUnitSuffix(name string) (string, table.Unit) {
	key := table.Key(name)
	for cut := max(1, len(key)-len("milliseconds")); cut < len(key); cut++ {
		if usual, found := format.Usual.Meaning(key[:cut], false); found && isTime(usual.Role) {
			if unit, _ := table.ParseUnit(key[cut:]); unit.IsTime() {
				return key[:cut], unit
			}
		}
	}
	if i := lastWord(name); i > 1 {
		if unit, _ := table.ParseUnit(name[i:]); unit.IsTime() && unit.Convert(1) <= 1 {
			return key, unit
		}
	}
	return key, table.Unit{}
}

// lastWord returns where a name's last word starts: after an underscore or a dot, or at a capital after a small letter.
func lastWord(name string) int {
	for i := len(name) - 1; i > 0; i-- {
		if before := name[i-1]; before == '_' || before == '.' || 'a' <= before && before <= 'z' && 'A' <= name[i] && name[i] <= 'Z' {
			return i
		}
	}
	return 0
}

// maxNames bounds the names whose meaning is remembered.
const maxNames = 10_000

// binder finds the format of rows, and the field of each cell.
type binder struct {
	assigned map[format.Role]string
	found    [format.Roles]bool // the assigned names that some row has had
	format   *format.Format
	// settled keeps the format. Until a request has been read, rows may be a server's other messages.
	settled bool
	known   map[fieldKey]*field
	// fields are the last row's, in order. The next one most likely has the same.
	fields []*field
}

type fieldKey struct {
	name   string
	nested bool
}

// newBinder goes by the names in the rows, unless the format is known already.
func newBinder(assigned map[format.Role]string, known *format.Format) binder {
	b := binder{assigned: assigned, settled: known != nil}
	b.use(cmp.Or(known, format.Usual))
	return b
}

func (b *binder) use(f *format.Format) {
	if f != b.format {
		b.format, b.known, b.fields = f, map[fieldKey]*field{}, nil
	}
}

func (b *binder) bind(r *row) {
	if b.isBound(r) {
		return
	}
	if !b.settled {
		if found := format.ByNames(r.names()); found != format.Usual { // which a message among a server's requests looks like
			b.use(found)
		}
	}
	b.fields = b.fields[:0]
	for _, c := range r.cells {
		f, ok := b.known[fieldKey{string(c.name), c.nested}]
		if !ok {
			if f = fieldOf(string(c.name), c.nested, b.format, b.assigned); len(b.known) < maxNames {
				b.known[fieldKey{f.name, f.nested}] = f
			}
		}
		if b.fields = append(b.fields, f); f.isAssigned() {
			b.found[f.role] = true
		}
	}
}

func (b *binder) isBound(r *row) bool {
	if len(r.cells) != len(b.fields) {
		return false
	}
	for i, f := range b.fields {
		if f.name != string(r.cells[i].name) || f.nested != r.cells[i].nested {
			return false
		}
	}
	return true
}
