package audit_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/authz-node/authz/bus"
	"github.com/authz-node/authz/internal/service/audit"
	"github.com/authz-node/authz/internal/service/protocol"
	"github.com/authz-node/authz/internal/testkit/natstest"
)

func TestRemovingFromAFullStreamKeepsAllOtherRecordsInOrder(t *testing.T) {
	log, ctx := openLog(t), natstest.Context(t)
	check := func(_ any, err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	check(nil, log.EnsureAudit(ctx, bus.AuditRetention{MaxAge: time.Hour, MaxBytes: bus.MaxMessageBytes}))
	callers := []string{
		`"user":"ann"`, `"user":"bob"`, `"anonymous_as":"bob"`, `"user":"bobby"`,
		`"user":"cy","deciding":[{"acl":"a:b","index":0,"entry":{"sid":"user:bob","allow":[1]},"path":[]}]`,
	}
	const perMessage, expired = 20, 4000
	for first := 0; first < 5000; first += perMessage {
		var records []string
		for i := first; i < first+perMessage; i++ {
			at := time.Now()
			if i == expired {
				at = at.Add(-2 * time.Hour)
			}
			records = append(records, fmt.Sprintf(`{"time":%q,"node":"n","log":"l","revision":%d,"call":"check","allowed":true,"reason":"granted",%s,"later":%q}`,
				at.Format(time.RFC3339Nano), i, callers[i%len(callers)], strings.Repeat("x", 100)))
		}
		check(log.Audit().Append(ctx, []byte(`{"decisions":[`+strings.Join(records, ",")+`]}`)))
	}
	var want, got []uint64
	bobs := 0
	check(nil, audit.Each(ctx, log, func(r *protocol.AuditRecord) {
		if r.User != "ann" && r.User != "bobby" {
			bobs++
		} else if r.Revision != expired {
			want = append(want, r.Revision)
		}
	}))
	if want[0] == 0 {
		t.Fatal("the stream is not full")
	}

	removed, err := audit.Remove(ctx, log, func(r *protocol.AuditRecord) bool { return audit.IsAbout(r, "bob") })
	check(nil, err)
	check(nil, audit.Each(ctx, log, func(r *protocol.AuditRecord) { got = append(got, r.Revision) }))
	if removed != bobs || !slices.Equal(got, want) {
		t.Errorf("removed %d of %d, and kept %d of %d", removed, bobs, len(got), len(want))
	}
	head, err := log.Audit().Info(ctx)
	check(nil, err)
	if last, err := log.Audit().Get(ctx, head.Last); err != nil || !strings.Contains(string(last.Body), `"later":"x`) {
		t.Errorf("a field of a later release is lost: %v", err)
	}
}
