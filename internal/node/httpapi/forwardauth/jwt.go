package forwardauth

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
)

// clockSkew is how far the issuer's clock may be from ours.
const clockSkew = 30 * time.Second

// publicKeyAlgorithms leaves out HMAC, with which a published key would sign as well as verify.
var publicKeyAlgorithms = []jose.SignatureAlgorithm{
	jose.RS256, jose.RS384, jose.RS512, jose.PS256, jose.PS384, jose.PS512, jose.ES256, jose.ES384, jose.ES512, jose.EdDSA,
}

// usualScopeClaims are those that Spring's resource server reads.
var usualScopeClaims = []string{"scope", "scp"}

var (
	errExpired   = errors.New("it has expired")
	errMalformed = errors.New("its claims are malformed: iss, sub, aud and jti must be text, exp, nbf and iat numbers, and no claim may occur twice")
)

type verifier struct {
	config     JWTConfig
	rolePrefix string
	algorithms []jose.SignatureAlgorithm
	keys       *keyring
	seen       seenTokens
	absent     absences
}

func newVerifier(config JWTConfig, rolePrefix string, logger *slog.Logger) (*verifier, error) {
	if err := config.check(); err != nil {
		return nil, err
	}
	config.UserClaim = cmp.Or(config.UserClaim, "sub")
	switch {
	case !anyGiven(config.ScopeClaims):
		config.ScopeClaims = usualScopeClaims
	case config.ScopeClaims[0] == "none":
		config.ScopeClaims = nil
	}
	v := &verifier{config: config, rolePrefix: rolePrefix, seen: newSeenTokens(), absent: absences{logger: logger}}
	for _, name := range config.Algorithms {
		if !slices.Contains(publicKeyAlgorithms, jose.SignatureAlgorithm(name)) {
			return nil, fmt.Errorf("the algorithm %q is not one of %v", name, publicKeyAlgorithms)
		}
		v.algorithms = append(v.algorithms, jose.SignatureAlgorithm(name))
	}
	if v.algorithms == nil {
		v.algorithms = publicKeyAlgorithms
	}
	source, err := sourceOf(config)
	v.keys = &keyring{source: source, logger: logger}
	return v, err
}

// verify gives, beside an error, whatever names it has read from a token that the issuer did sign for us.
func (v *verifier) verify(ctx context.Context, text string) (id identity, err error) {
	digest := sha256.Sum256([]byte(text))
	token := v.seen.find(digest, v.keys.usable())
	if token == nil {
		if token, err = v.read(ctx, text); err != nil {
			return token.identity, err
		}
		v.seen.byDigest.Set(digest, token)
	}
	id = token.identity
	if id.expired, err = v.validate(token.standard); err != nil {
		return identity{}, err
	}
	return id, nil
}

// read is verify for a token that is not remembered. It never gives nil.
func (v *verifier) read(ctx context.Context, text string) (*seenToken, error) {
	read := &seenToken{bytes: len(text)}
	token, err := jwt.ParseSigned(text, v.algorithms)
	if err != nil {
		return read, errors.New("it is not a signed JWT, or its algorithm is not accepted") // err may quote the token
	}
	header := token.Headers[0]
	read.keys, err = v.keys.try(ctx, func(key jose.JSONWebKey) bool {
		return (header.KeyID == "" || header.KeyID == key.KeyID) && (key.Algorithm == "" || key.Algorithm == header.Algorithm) &&
			token.Claims(key) == nil
	})
	if err != nil {
		return read, err
	}
	var all claims
	if token.UnsafeClaimsWithoutVerification(&read.standard, &all) != nil { // the signature was verified just above
		return read, errMalformed
	}
	_, err = v.validate(read.standard)
	typ, _ := header.ExtraHeaders[jose.HeaderType].(string)
	if err = cmp.Or(err, v.config.checkPurpose(typ, all)); err != nil {
		return read, err
	}
	read.identity, err = v.identityIn(all)
	return read, err
}

// validate judges the expiry apart from the rest, since it is the only fault that may be forgiven.
func (v *verifier) validate(standard jwt.Claims) (expired bool, _ error) {
	if standard.Expiry == nil {
		return false, errors.New("it never expires")
	}
	expired, standard.Expiry = time.Since(standard.Expiry.Time()) > clockSkew, nil
	if expired && !v.config.ExpiredAsAnonymous {
		return true, errExpired
	}
	return expired, standard.ValidateWithLeeway(jwt.Expected{Issuer: v.config.Issuer, AnyAudience: v.config.Audiences}, clockSkew)
}

func (v *verifier) identityIn(token claims) (id identity, _ error) {
	user, err := token.at(v.config.UserClaim)
	id.user, _ = user.(string)
	if err = cmp.Or(err, checkUser(id.user)); err != nil {
		return id, fmt.Errorf("the claim %s: %w", v.config.UserClaim, err)
	}
	between, roles, groups := separator(v.config.Separator), token.paths(v.config.RolesClaims), token.paths(v.config.GroupsClaims)
	var rolesErr, groupsErr, scopesErr error
	id.roles, rolesErr = token.names(roles, func(text string) ([]string, bool) { return between.inRolesClaim(text, v.rolePrefix) })
	id.groups, groupsErr = token.names(groups, between.inGroupsClaim)
	id.scopes, scopesErr = token.names(token.paths(v.config.ScopeClaims), atSpaces)
	named := slices.Concat(roles, groups)
	v.absent.note(token, named)
	return id, cmp.Or(token.checkGroupsOverage(named), rolesErr, groupsErr, scopesErr, token.checkSpelling(named))
}
