package requestlog

import (
	"path"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/apemd/apemd/monitor"
)

// Placeholders in a route, for a segment and for a file of any depth.
const (
	AnySegment = "{id}"
	anyFile    = "{file}"
)

// maxSegments is the depth of a route. Whatever lies deeper is one route.
const maxSegments = 8

var staticExtensions = []string{
	".css", ".js", ".mjs", ".map", ".png", ".jpg", ".jpeg", ".gif", ".svg", ".ico", ".webp", ".avif",
	".woff", ".woff2", ".ttf", ".eot", ".mp4", ".webm", ".mp3", ".pdf",
}

// Route replaces what varies in a path: /items/42 is /items/{id}, and /img/a/b.png is /img/{file}.png.
func Route(requested string) string {
	segments := strings.SplitN(requested, "/", maxSegments+2)
	if extension := path.Ext(requested); len(segments) > 1 && slices.Contains(staticExtensions, extension) {
		segments = append(segments[:min(2, len(segments)-1)], anyFile+extension)
	} else if len(segments) > maxSegments+1 {
		segments[maxSegments+1] = anyFile
	}
	for i, segment := range segments {
		if isIdentifier(segment) {
			segments[i] = AnySegment
		}
	}
	if route := strings.Join(segments, "/"); route != "" && len(route) <= maxName {
		return route
	}
	return monitor.OtherClass
}

// isIdentifier tells 42, a UUID or item-1234 from a fixed word such as v2 or oauth2.
func isIdentifier(segment string) bool {
	if strings.HasPrefix(segment, anyFile) {
		return false
	}
	digits, letters := 0, 0
	for _, r := range segment {
		switch {
		case r == '@' || r == '%' || r == unicode.ReplacementChar || !unicode.IsPrint(r):
			return true
		case unicode.IsDigit(r):
			digits++
		case unicode.IsLetter(r):
			letters++
		}
	}
	return digits > 0 && letters == 0 || digits >= 3 || len(segment) > 40
}

// RoutePattern returns a pattern for the paths of a route. It matches the route's own name too.
func RoutePattern(route string) string {
	return strings.NewReplacer(regexp.QuoteMeta(AnySegment), "[^/]+", regexp.QuoteMeta(anyFile), ".*").Replace(regexp.QuoteMeta(route))
}
