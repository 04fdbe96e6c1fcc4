package forwardauth

import (
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
)

// claim is the headers that may state one fact about the original request.
//
// A proxy overwrites the header that it uses and passes on the others as the client wrote them. There is no telling
// which is which, so all that are present must agree.
type claim struct {
	sources []string
	// overrides make some applications act on another value than the proxy saw. They never stand in for a source.
	overrides []string
}

var (
	methodClaim = claim{
		sources:   []string{"X-Forwarded-Method", "X-Original-Method"},
		overrides: []string{"X-HTTP-Method-Override", "X-HTTP-Method", "X-Method-Override"},
	}
	targetClaim = claim{
		sources:   []string{"X-Forwarded-Uri", "X-Original-URI"},
		overrides: []string{originalURL, "X-Rewrite-URL"},
	}
)

// canonical spells the claims' headers as net/http keeps them, which it would otherwise work out at each request.
var canonical = func() map[string]string {
	keys := map[string]string{}
	for _, name := range slices.Concat(methodClaim.sources, methodClaim.overrides, targetClaim.sources, targetClaim.overrides) {
		keys[name] = http.CanonicalHeaderKey(name)
	}
	return keys
}()

// lookalikes maps the headers that an application may act on, as some frameworks spell them, to their real names.
type lookalikes map[string]string

// cgiName appends how CGI, PHP and WSGI see a header, and so take X_Authz_User for X-Authz-User. A header's name is ASCII.
func cgiName(dst []byte, name string) []byte {
	for _, c := range []byte(name) {
		if c == '-' || c == '.' {
			c = '_'
		} else if 'a' <= c && c <= 'z' {
			c -= 'a' - 'A'
		}
		dst = append(dst, c)
	}
	return dst
}

func lookalikesOf(identity ...string) lookalikes {
	l := lookalikes{}
	for _, name := range slices.Concat(identity, methodClaim.overrides, targetClaim.overrides) {
		l[string(cgiName(nil, name))] = name
	}
	return l
}

// check refuses a header that a proxy would neither overwrite nor have judged, and an application could believe.
func (l lookalikes) check(header http.Header) error {
	var room [64]byte
	for name := range header {
		if meant, found := l[string(cgiName(room[:0], name))]; found && !strings.EqualFold(name, meant) {
			return fmt.Errorf("a header %s could pass for %s", name, meant)
		}
	}
	return nil
}

// hostAndPort has no room for a list, a user or a path.
var hostAndPort = regexp.MustCompile(`^([A-Za-z0-9_.-]+|\[[0-9A-Fa-f:.]+\])(:[0-9]*)?$`)

// originalHost reads the named header and no other, since a proxy passes the rest on as the client wrote them.
func originalHost(r *http.Request, name string) (string, error) {
	host := r.Header.Get(name)
	if strings.EqualFold(name, "Host") {
		host = r.Host
	}
	if host != "" && !hostAndPort.MatchString(host) {
		return "", fmt.Errorf("the header %s must hold one host, with or without a port", name)
	}
	return host, checkSingle(r.Header, name)
}

// read names headers in its errors, and never their values: a query may hold a secret.
func (c claim) read(header http.Header) (string, error) {
	at := slices.IndexFunc(c.sources, func(name string) bool { return header.Get(name) != "" })
	if at < 0 {
		return "", fmt.Errorf("the proxy must send %s, or --proxy-style must name its style", strings.Join(c.sources, " or "))
	}
	value := header.Get(c.sources[at])
	return value, c.agree(header, value, c.sources[at])
}

// agree refuses any of the headers, but those to skip, that has another value than the source gave.
func (c claim) agree(header http.Header, value, source string, skip ...string) error {
	for _, names := range [...][]string{c.sources, c.overrides} {
		for _, name := range names {
			if !slices.Contains(skip, name) && slices.ContainsFunc(header[canonical[name]], func(other string) bool { return other != value }) {
				return fmt.Errorf("a header %s contradicts %s", name, source)
			}
		}
	}
	return nil
}
