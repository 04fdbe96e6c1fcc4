package bus

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// What a new audit stream keeps, unless told otherwise.
const (
	DefaultAuditAge   = 30 * 24 * time.Hour
	DefaultAuditBytes = 256 << 20
)

// AuditRetention bounds an audit stream: past either bound, its oldest records go. A zero leaves an existing
// stream's bound as it is.
type AuditRetention struct {
	MaxAge   time.Duration
	MaxBytes int64
}

func auditStreamName(namespace string) string { return "AUTHZ_AUDIT_" + namespace }

// Audit is a handle on the stream of this namespace's recorded decisions. It asks nothing of the server yet.
func (l *Log) Audit() *Log {
	return &Log{conn: l.conn, namespace: l.namespace, name: auditStreamName(l.namespace), subject: Subject(l.namespace, "decisions")}
}

// EnsureAudit creates the audit stream, with as many replicas as the log, or gives it the bounds asked for.
func (l *Log) EnsureAudit(ctx context.Context, keep AuditRetention) error {
	audit := l.Audit()
	stream, err := audit.stream(ctx)
	if errors.Is(err, ErrNoLog) {
		stream, err = l.createAudit(ctx, keep)
	}
	if errors.Is(err, jetstream.ErrStreamNameAlreadyInUse) {
		stream, err = audit.stream(ctx)
	}
	if err != nil {
		return fmt.Errorf("open stream %s: %w", audit.name, err)
	}
	config, err := l.settleAudit(ctx, stream.CachedInfo().Config)
	if err != nil {
		return err
	}
	want := AuditRetention{cmp.Or(keep.MaxAge, config.MaxAge), cmp.Or(keep.MaxBytes, config.MaxBytes)}
	pins := keep.MaxBytes != 0 && fittedBytes(&config) != 0
	if want == (AuditRetention{config.MaxAge, config.MaxBytes}) && !pins {
		return nil
	}
	if pins {
		delete(config.Metadata, fittedKey)
	}
	// The server picks a window for duplicates that fits the new age.
	config.MaxAge, config.MaxBytes, config.Duplicates = want.MaxAge, want.MaxBytes, 0
	if _, err := l.conn.js.UpdateStream(ctx, config); err != nil {
		return fmt.Errorf("set the bounds of stream %s: %w", audit.name, l.conn.plain(err))
	}
	return nil
}

func (l *Log) createAudit(ctx context.Context, keep AuditRetention) (jetstream.Stream, error) {
	audit := l.Audit()
	config := jetstream.StreamConfig{
		Name:        audit.name,
		Description: "authz-node: the recorded decisions of one namespace",
		Subjects:    []string{audit.subject},
		Storage:     jetstream.FileStorage,
		Discard:     jetstream.DiscardOld,
		DenyDelete:  true,
		MaxMsgSize:  MaxMessageBytes,
		MaxAge:      cmp.Or(keep.MaxAge, DefaultAuditAge),
		MaxBytes:    keep.MaxBytes,
		Replicas:    l.presentReplicas(ctx),
	}
	if keep.MaxBytes == 0 {
		return l.createFittedAudit(ctx, config)
	}
	return l.conn.createStream(ctx, config, 0)
}

// AuditAge is how long the audit stream keeps a message, or 0 if for ever.
func (l *Log) AuditAge(ctx context.Context) (time.Duration, error) {
	stream, err := l.Audit().stream(ctx)
	if err != nil {
		return 0, err
	}
	return stream.CachedInfo().Config.MaxAge, nil
}

// TrimAudit deletes the audit's messages up to a position's, and that one too.
func (l *Log) TrimAudit(ctx context.Context, through Position) error {
	stream, err := l.Audit().stream(ctx)
	if err != nil {
		return err
	}
	if headOf(stream.CachedInfo()).Log != through.Log {
		return ErrReplaced
	}
	if err := stream.Purge(ctx, jetstream.WithPurgeSequence(through.Revision+1)); err != nil {
		return fmt.Errorf("trim %s: %w", l.Audit().name, l.conn.plain(err))
	}
	return nil
}

// AppendOnce is Append for a message that may be sent again: the server drops a repeat of a recent id.
func (l *Log) AppendOnce(ctx context.Context, id string, body []byte) (uint64, error) {
	if err := l.conn.roomFor(len(body)); err != nil {
		return 0, err
	}
	return l.publish(ctx, &nats.Msg{Subject: l.subject, Data: body, Header: nats.Header{jetstream.MsgIDHeader: {id}}})
}
