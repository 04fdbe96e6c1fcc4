package client

import (
	"math"
	"unicode/utf8"

	"github.com/authz-node/authz/events"
)

// allowance is what is left of the size up to which a question surely fits a message.
type allowance int

// isPlain reports whether a check would come out of the wire as it went in.
func isPlain(q *Check) bool {
	left := allowance(events.MaxMessage / 2)
	plain := !q.Explain && left.text(q.User) && left.text(q.AnonymousAs) && left.text(string(q.Object)) && left.text(q.IP)
	for _, role := range q.Roles {
		plain = plain && left.text(role)
	}
	for _, group := range q.Groups {
		plain = plain && left.text(group)
	}
	for _, permission := range q.Permission {
		plain = plain && (permission.Name == "") != (permission.Mask == 0) && left.text(permission.Name)
	}
	if !q.At.IsZero() {
		year := q.At.UTC().Year()
		plain = plain && year > 1 && year < 9999
	}
	return plain && (len(q.Context) == 0 || left.data(q.Context, events.MaxDataDepth))
}

// valueBytes is the most that MessagePack adds to a value.
const valueBytes = 9

func (left *allowance) spend(bytes int) bool {
	*left -= allowance(bytes + valueBytes)
	return *left > 0
}

func (left *allowance) text(text string) bool { return left.spend(len(text)) && utf8.ValidString(text) }

func (left *allowance) data(value any, depth int) bool {
	switch value := value.(type) {
	case nil, bool, int64:
	case float64:
		if math.IsNaN(value) || math.IsInf(value, 0) {
			return false
		}
	case string:
		return left.text(value)
	case []any:
		for _, item := range value {
			if depth <= 1 || !left.data(item, depth-1) {
				return false
			}
		}
	case map[string]any:
		for key, item := range value {
			if depth <= 1 || !left.text(key) || !left.data(item, depth-1) {
				return false
			}
		}
	default:
		return false
	}
	return left.spend(0)
}
