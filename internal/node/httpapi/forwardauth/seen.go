package forwardauth

import (
	"crypto/sha256"

	"github.com/go-jose/go-jose/v4/jwt"
	"github.com/maypok86/otter/v2"
)

// seenBytes bounds the tokens that are remembered, by their own length. What is kept of a token is about as large.
const seenBytes = 32 << 20

// seenTokens spares a token that comes again its parsing and its signature. Nothing that can change is kept as a
// verdict: the times are judged at each request, and any fetch of the keys has every token verified anew.
type seenTokens struct {
	// byDigest holds no token, so neither its memory nor the time of a search gives one away.
	byDigest *otter.Cache[[sha256.Size]byte, *seenToken]
}

type seenToken struct {
	identity
	standard jwt.Claims
	keys     *heldKeys // one of which signed it
	bytes    int
}

func newSeenTokens() seenTokens {
	return seenTokens{otter.Must(&otter.Options[[sha256.Size]byte, *seenToken]{
		MaximumWeight: seenBytes,
		Weigher:       func(_ [sha256.Size]byte, token *seenToken) uint32 { return uint32(token.bytes) },
	})}
}

// find gives nil unless the token was verified by these very keys.
func (s seenTokens) find(digest [sha256.Size]byte, keys *heldKeys) *seenToken {
	if token, found := s.byDigest.GetIfPresent(digest); found && token.keys == keys {
		return token
	}
	return nil
}
