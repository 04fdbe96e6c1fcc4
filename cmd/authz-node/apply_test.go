package main

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/authz-node/authz/client"
	"github.com/authz-node/authz/client/op"
	"github.com/authz-node/authz/internal/node"
	"github.com/authz-node/authz/internal/testkit/natstest"
	"github.com/authz-node/authz/internal/testkit/nodetest"
)

// meddler is standard output. Each time that a plan is shown, and so before it is stored, it makes the next change.
type meddler struct {
	shown   bytes.Buffer
	changes []client.Op
	store   func(client.Op)
}

func (m *meddler) Write(text []byte) (int, error) {
	if bytes.Contains(text, []byte(" to add, ")) && len(m.changes) > 0 {
		m.store(m.changes[0])
		m.changes = m.changes[1:]
	}
	return m.shown.Write(text)
}

func TestApplyComparesAgainWhatChangedMeanwhile(t *testing.T) {
	t.Parallel()
	const object, group = "objects: {doc:1: {entries: {sid: user:ann, allow: READ}}}", "groups: {eng: {members: [user:ann]}}"
	denyEve := client.Op{Kind: "acl.put", Object: "doc:1", Entries: []client.Entry{{SID: "user:eve", Deny: client.Named("READ")}}}
	for name, c := range map[string]struct {
		file    string
		changes []client.Op
		shows   string
		plans   int
		fails   bool
	}{
		"the object":            {object, []client.Op{denyEve}, "- deny READ to user:eve", 2, false},
		"another object":        {object, []client.Op{op.PutACL("doc:2")}, "Stored", 1, false},
		"an unchanged one":      {object[:len(object)-1] + ", doc:0: {}}", []client.Op{op.DeleteACL("doc:0")}, "+ object doc:0", 2, false},
		"the object of an edit": {`{"op":"entry.add","object":"doc:0","entry":{"sid":"everyone","deny":["READ"]}}`, []client.Op{op.PutACL("doc:0")}, "Stored", 1, false},
		"the group":             {group, []client.Op{op.AddMember("eng", "user:eve")}, "- user:eve in group eng", 2, false},
		"another group":         {group, []client.Op{op.AddMember("ops", "user:eve")}, "Stored", 1, false},
		"the object, always":    {object, slices.Repeat([]client.Op{denyEve}, mostTries), "- deny READ to user:eve", mostTries, true},
	} {
		t.Run(name, func(t *testing.T) {
			url, ctx := natstest.Server(t).URL(), natstest.Context(t)
			nodetest.Start(t, node.Config{NATS: client.NATSOptions{URL: url}})
			other, err := client.Connect(ctx, client.Config{NATS: client.NATSOptions{URL: url}})
			if err != nil {
				t.Fatal(err)
			}
			defer other.Close()
			out := &meddler{changes: c.changes, store: func(change client.Op) {
				if _, err := other.Apply(ctx, change); err != nil {
					t.Error(err)
				}
			}}
			out.store(op.PutACL("doc:0"))
			cmd := newRootCommand("apply", "-", "--nats", url)
			cmd.SetIn(strings.NewReader(c.file))
			cmd.SetOut(out)
			cmd.SetErr(new(bytes.Buffer))
			err = cmd.ExecuteContext(ctx)
			if shown := out.shown.String(); (err != nil) != c.fails || !strings.Contains(shown, c.shows) || strings.Count(shown, " to add, ") != c.plans {
				t.Errorf("got %v after\n%s", err, shown)
			}
		})
	}
}

func TestAFailedExportLeavesNoPartInAFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "policy.yaml")
	file, err := os.Create(path)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	_, _ = file.WriteString("# before\n") // the comparison below shows a failure
	err = allOrNothing(file, func() error {
		_, _ = file.WriteString("users:\n  ann: {}\n")
		return io.ErrShortWrite
	})
	if left, _ := os.ReadFile(path); err == nil || string(left) != "# before\n" {
		t.Errorf("%q is left, after %v", left, err)
	}
}
