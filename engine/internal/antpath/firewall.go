package antpath

import (
	"errors"
	"strconv"
	"strings"
	"unicode/utf8"
)

// maxPathBytes is above what common servers accept in a request line.
const maxPathBytes = 16 << 10

var (
	errRelative   = errors.New("the path does not start with /")
	errTooLong    = errors.New("the path is longer than 16 KiB")
	errDotSegment = errors.New("the path has a . or .. segment")
	errTwoSlashes = errors.New("the path has //")
	errSemicolon  = errors.New("the path has a semicolon")
	errBackslash  = errors.New("the path has a backslash")
	errControl    = errors.New("the path has a control character")
	errEscape     = errors.New("the path has a broken % escape")
	errEncoded    = errors.New("the path has an encoded /, . or %")
	errUnencoded  = errors.New("the path has a # or a non-ASCII character that is not percent-encoded")
	errNotUTF8    = errors.New("the path is not UTF-8")
)

// Decode returns the decoded path of a request target, without its query. It refuses a path
// that two servers might read in two ways.
func Decode(target string) (string, error) {
	path, _, _ := strings.Cut(target, "?")
	if len(path) > maxPathBytes {
		return "", errTooLong
	}
	if !strings.HasPrefix(path, "/") {
		return "", errRelative
	}
	escaped := false
	for i := range len(path) {
		c := path[i]
		if c == '#' || c >= utf8.RuneSelf {
			return "", errUnencoded
		}
		escaped = escaped || c == '%'
	}
	if escaped {
		var err error
		if path, err = unescape(path); err != nil {
			return "", err
		}
	}
	if err := checkDecoded(path); err != nil {
		return "", err
	}
	return path, nil
}

func unescape(path string) (string, error) {
	decoded := make([]byte, 0, len(path))
	for i := 0; i < len(path); i++ {
		c := path[i]
		if c == '%' {
			if i+3 > len(path) {
				return "", errEscape
			}
			n, err := strconv.ParseUint(path[i+1:i+3], 16, 8)
			if err != nil {
				return "", errEscape
			}
			if c = byte(n); c == '/' || c == '.' || c == '%' {
				return "", errEncoded
			}
			i += 2
		}
		decoded = append(decoded, c)
	}
	if !utf8.Valid(decoded) {
		return "", errNotUTF8
	}
	return string(decoded), nil
}

func checkDecoded(path string) error {
	for i, c := range path {
		switch {
		case c == '/':
			if strings.HasPrefix(path[i+1:], "/") {
				return errTwoSlashes
			}
			if strings.HasPrefix(path[i+1:], ".") {
				if segment, _ := cutSegment(path[i:]); segment == "." || segment == ".." {
					return errDotSegment
				}
			}
		case c == ';':
			return errSemicolon
		case c == '\\':
			return errBackslash
		case c < ' ' || 0x7f <= c && c <= 0x9f || c == '\u2028' || c == '\u2029':
			return errControl
		}
	}
	return nil
}

// cutSegment splits "/a/b" into "a" and "/b". A trailing slash is an empty last segment.
func cutSegment(path string) (segment, rest string) {
	for i := 1; i < len(path); i++ {
		if path[i] == '/' {
			return path[1:i], path[i:]
		}
	}
	return path[1:], ""
}
