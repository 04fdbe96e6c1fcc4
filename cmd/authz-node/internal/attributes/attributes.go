// Package attributes changes some of a user's attributes, where the log can only replace them all.
package attributes

import (
	"context"
	"fmt"
	"maps"
	"reflect"

	"github.com/authz-node/authz/client"
)

// Edited gives a user's attributes with some set and some unset. It is never nil, which an op would take for "no change".
// A name to unset must be there, since a typo would leave in force what was meant to go.
func Edited(stored, set map[string]any, unset []string) (map[string]any, error) {
	edited := map[string]any{}
	maps.Copy(edited, stored)
	maps.Copy(edited, set)
	for _, name := range unset {
		if _, both := set[name]; both {
			return nil, fmt.Errorf("%q is both set and unset", name)
		} else if _, has := stored[name]; !has {
			return nil, fmt.Errorf("the user has no attribute %q to unset, so nothing was changed", name)
		}
		delete(edited, name)
	}
	return edited, nil
}

// Overwritten gives the attributes that a write at a revision replaced, if they were no longer those that had been read.
// The log has no precondition on a user, so this can be found out only afterwards.
func Overwritten(ctx context.Context, c *client.Client, user string, read *client.Stored, written uint64) (lost map[string]any, changed bool, _ error) {
	if written <= read.Revision+1 {
		return nil, false, nil
	}
	before, err := c.Read(ctx, client.Read{User: user, Limit: new(1)}, client.AtRevision(written-1))
	return before.Attributes, err == nil && !reflect.DeepEqual(before.Attributes, read.Attributes), err
}
