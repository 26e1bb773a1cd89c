package requestlog

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/apemd/apemd/internal/files/table"
)

// Role is what a column or JSON key tells of a request.
type Role int

// The roles that Options.Fields can assign.
const (
	Start Role = iota
	End
	Duration
	ClassName
	Path
	Method
	Session

	stamp // a time that may be either end
	client
	agent
	status
	queued
	ignored
	roles
)

// RoleNames holds each assignable role's name, by its value.
var RoleNames = []string{"start", "end", "duration", "class", "path", "method", "session"}

// usualKeys lists the names that each role goes by, as table.Key spells them, the most telling first.
var usualKeys = [roles][]string{
	Start:     {"start", "starttime", "started", "startedat", "startutc", "begin", "arrival", "arrivaltime"},
	End:       {"end", "endtime", "ended", "endedat", "finish", "finished", "finishedat", "msec"},
	Duration:  {"duration", "requesttime", "reqtime", "requestduration", "latency", "elapsed", "responsetime", "timetaken"},
	ClassName: {"class", "requestclass"},
	Path:      {"route", "path", "uri", "requesturi", "requestpath", "url", "endpoint", "request"},
	Method:    {"method", "requestmethod", "httpmethod"},
	Session:   {"session", "sessionid", "userid", "user"},
	stamp:     {"time", "timestamp", "timeiso8601", "timelocal", "datetime", "ts", "date"},
	client:    {"httpxforwardedfor", "xforwardedfor", "client", "clientip", "remoteaddr", "remoteip", "ip", "downstreamremoteaddress", "host"},
	agent:     {"useragent", "httpuseragent", "ua"},
	status:    {"status", "responsecode", "statuscode"},
}

// origin is the program that wrote a record, which implies its unit and which end its time marks.
type origin int

const (
	fromTable origin = iota
	fromNginx
	fromEnvoy
	fromHAProxy
)

// field is what a heading means.
type field struct {
	name   string
	role   Role
	rank   int // of two fields with one role, the lower wins
	unit   table.Unit
	origin origin // set if only one program uses the name
	class  string // of queue:CLASS
}

func fieldOf(heading string, assigned map[Role]string) *field {
	bare, unit := table.CutUnit(heading)
	f := &field{name: heading, role: ignored, unit: unit}
	if prefix, class, ok := strings.Cut(bare, ":"); ok && table.Key(prefix) == "queue" {
		f.role, f.class = queued, strings.TrimSpace(class)
		return f
	}
	key := table.Key(bare)
	switch key {
	case "requesttime", "reqtime", "timelocal", "timeiso8601", "msec":
		f.origin = fromNginx
	case "responseflags", "upstreamcluster", "upstreamservicetime", "xenvoyupstreamservicetime", "responsecodedetails", "downstreamremoteaddress", "bytesreceived":
		f.origin = fromEnvoy
	}
	stem, suffixUnit := cutUnitSuffix(key)
	for role := range roles {
		if name, ok := assigned[role]; ok {
			if table.Key(name) == key || table.Key(name) == table.Key(heading) {
				f.role, f.rank = role, -1
				break
			}
		} else if rank := slices.Index(usualKeys[role], key); rank >= 0 {
			f.role, f.rank = role, rank
		} else if rank := slices.Index(usualKeys[role], stem); rank >= 0 && role.isTime() {
			f.role, f.rank = role, rank
		}
	}
	if !f.unit.IsTime() {
		f.unit = suffixUnit
	}
	return f
}

func (r Role) isTime() bool { return r == Start || r == End || r == Duration || r == stamp }

// cutUnitSuffix splits a usual name with a unit, such as durationms, and returns any other whole.
func cutUnitSuffix(key string) (string, table.Unit) {
	for _, role := range []Role{Start, End, Duration, stamp} {
		for _, stem := range usualKeys[role] {
			suffix, found := strings.CutPrefix(key, stem)
			if unit, _ := table.ParseUnit(suffix); found && unit.IsTime() {
				return stem, unit
			}
		}
	}
	return key, table.Unit{}
}

// value is a field's text in one record.
type value struct {
	field *field // nil if the record has none
	text  []byte
}

// fault names the field of an error. A blank leaves its request out, as it cannot be taken for zero.
func (v value) fault(err error) error {
	if errors.Is(err, table.ErrBlank) {
		return skip(v.field.name + " has no value")
	}
	return fmt.Errorf("%s: %w", v.field.name, err)
}

// record is one line's text by role, in any format. It is valid until the next line is read.
type record struct {
	values [roles]value
	queue  []value
	origin origin
	side   side
	lead   float64 // seconds at the start that went on waiting for the client
}

// side is whether an Istio sidecar received a request or sent it on.
type side int

const (
	inbound side = 1 << iota
	outbound
)

func (r *record) noteSide(cluster []byte) {
	if bytes.HasPrefix(cluster, []byte("inbound|")) {
		r.side = inbound
	} else if bytes.HasPrefix(cluster, []byte("outbound|")) {
		r.side = outbound
	}
}

func (r *record) reset() { *r = record{queue: r.queue[:0]} }

func (r *record) has(role Role) bool { return r.values[role].field != nil }

func (r *record) set(f *field, text []byte) {
	if f.origin != fromTable && r.origin != fromNginx {
		r.origin = f.origin
		r.noteSide(text)
	}
	switch held := &r.values[f.role]; {
	case f.role == queued:
		r.queue = append(r.queue, value{f, text})
	case f.role == ignored || f.role > Duration && isDash(text) && f.role != ClassName:
	case held.field == nil || f.rank < held.field.rank:
		*held = value{f, text}
	}
}

func isDash(text []byte) bool { return len(text) == 0 || len(text) == 1 && text[0] == '-' }

// session names the user. Without an id that is the address and the browser, as many share an address.
func (r *record) session() string {
	if r.has(Session) {
		return string(r.values[Session].text)
	}
	if !r.has(client) {
		return ""
	}
	address, _, _ := strings.Cut(string(r.values[client].text), ",") // the first of a forwarded list
	if _, err := netip.ParseAddr(address); err != nil {
		withPort, err := netip.ParseAddrPort(address)
		if err == nil {
			address = withPort.Addr().String()
		} else if strings.EqualFold(r.values[client].field.name, "host") { // the server's name, then
			return ""
		}
	}
	return address + " " + string(r.values[agent].text)
}
