package requestlog

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"strings"

	"github.com/apemd/apemd/internal/files/format"
	"github.com/apemd/apemd/internal/files/table"
)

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

// record is a row's text by role, in any format. It is valid until the next row is read.
type record struct {
	values      [format.Rate]value
	queue, plus []value
}

func (r *record) reset() { *r = record{queue: r.queue[:0], plus: r.plus[:0]} }

func (r *record) has(role format.Role) bool { return r.values[role].field != nil }

func (r *record) set(f *field, text []byte) {
	switch {
	case f.role == queued:
		r.queue = append(r.queue, value{f, text})
	case f.role == format.Plus:
		r.plus = append(r.plus, value{f, text})
	case int(f.role) >= len(r.values) || f.role > format.Class && isDash(text):
	case !r.has(f.role) || f.rank < r.values[f.role].field.rank:
		r.values[f.role] = value{f, text}
	}
}

// side is whether an Istio sidecar received a request or sent it on.
type side int

const (
	inbound side = 1 << iota
	outbound
)

func sideOf(cluster []byte) side {
	switch {
	case bytes.HasPrefix(cluster, []byte("inbound|")):
		return inbound
	case bytes.HasPrefix(cluster, []byte("outbound|")):
		return outbound
	}
	return 0
}

func isDash(text []byte) bool { return len(text) == 0 || len(text) == 1 && text[0] == '-' }

// session names the user. Without an id that is the address and the browser, as many share an address.
func (r *record) session() string {
	if r.has(format.Session) {
		return strings.ReplaceAll(string(r.values[format.Session].text), "\u00a0", " ") // as a spreadsheet may have it
	}
	if !r.has(format.Client) {
		return ""
	}
	address, _, _ := strings.Cut(string(r.values[format.Client].text), ",") // the first of a forwarded list
	if _, err := netip.ParseAddr(address); err != nil {
		withPort, err := netip.ParseAddrPort(address)
		if err == nil {
			address = withPort.Addr().String()
		} else if strings.EqualFold(r.values[format.Client].field.name, "host") { // the server's name, then
			return ""
		}
	}
	return address + " " + string(r.values[format.Agent].text)
}
