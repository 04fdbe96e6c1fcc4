package bus

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/nats-io/nats.go/jetstream"
)

// MaxMessageBytes is the largest message that a log takes, headers included.
const MaxMessageBytes = 1 << 20

// ErrMisconfigured means that a stream exists with settings under which it cannot be trusted.
var ErrMisconfigured = errors.New("unsafe stream configuration")

// LogConfig is the configuration that a namespace's stream is created with.
func LogConfig(namespace string, replicas int) jetstream.StreamConfig {
	return jetstream.StreamConfig{
		Name:        StreamName(namespace),
		Description: "authz-node: the mutations of one namespace",
		Subjects:    []string{EventsSubject(namespace)},
		Retention:   jetstream.LimitsPolicy,
		Storage:     jetstream.FileStorage,
		Discard:     jetstream.DiscardNew,
		DenyDelete:  true,
		MaxMsgSize:  MaxMessageBytes,
		Replicas:    max(replicas, 1),
	}
}

// ensure creates the stream unless it exists, verifies it, and returns its number of replicas. It never updates
// one, so nodes that start together cannot overwrite each other. With replicas 0 any number will do.
func (l *Log) ensure(ctx context.Context, want jetstream.StreamConfig, replicas int) (int, error) {
	stream, err := l.conn.js.Stream(ctx, l.name)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		stream, err = l.create(ctx, want, replicas)
		if errors.Is(err, jetstream.ErrStreamNameAlreadyInUse) {
			stream, err = l.conn.js.Stream(ctx, l.name)
		}
	}
	if errors.Is(err, ErrSecondLog) {
		return 0, err
	} else if err != nil {
		return 0, fmt.Errorf("open stream %s: %w", l.name, l.conn.plain(err))
	}
	got := stream.CachedInfo().Config
	if isUnfinished(&got) {
		// A node may start, and stays unready: it could be hosting the server that the restore must be run again on.
		got.Subjects, got.SubjectTransform = want.Subjects, nil
	}
	faults := configFaults(&got, &want)
	if replicas > 0 && got.Replicas != replicas {
		faults = append(faults, fmt.Sprintf("it has %d replicas, not the %d asked for", got.Replicas, replicas))
		if got.Replicas < replicas {
			faults = append(faults, "raise the namespace's streams with "+l.replicateCommand(replicas))
		}
	}
	if len(faults) > 0 {
		return 0, fmt.Errorf("%w: %s: %s", ErrMisconfigured, l.name, strings.Join(faults, "; "))
	}
	return got.Replicas, nil
}

// lacksStream is true only if JetStream says that there is no such stream.
func (c *Conn) lacksStream(ctx context.Context, name string) (bool, error) {
	_, err := c.js.Stream(ctx, name)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		return true, nil
	}
	return false, err
}

// create makes the stream of a log, or of its leases.
func (l *Log) create(ctx context.Context, config jetstream.StreamConfig, replicas int) (jetstream.Stream, error) {
	if l.name != StreamName(l.namespace) {
		return l.conn.createStream(ctx, config, mostForLeases)
	}
	if l.mustExist {
		return nil, ErrNoLog
	}
	if err := l.refuseToCreate(ctx); err != nil {
		return nil, err
	}
	stream, err := l.conn.createStream(ctx, config, mostForData)
	if codeOf(err) == codeNoTier && replicas == 0 {
		config.Replicas = usualTier
		return l.conn.createStream(ctx, config, mostForData)
	}
	return stream, err
}

// configFaults lists the settings by which a stream could lose, invent or hide a message.
func configFaults(got, want *jetstream.StreamConfig) []string {
	var faults []string
	require := func(holds bool, fault string) {
		if !holds {
			faults = append(faults, fault)
		}
	}
	require(slices.Equal(got.Subjects, want.Subjects), "subjects must be just "+want.Subjects[0])
	require(got.Retention == want.Retention, "retention must be limits")
	require(got.Storage == want.Storage, "storage must be file")
	require(got.Discard == want.Discard, "discard must be new")
	require(got.DenyDelete, "deny_delete must be on")
	require(got.MaxMsgSize == want.MaxMsgSize, fmt.Sprintf("max_msg_size must be %d", want.MaxMsgSize))
	require(got.MaxAge == want.MaxAge, fmt.Sprintf("max_age must be %v", want.MaxAge))
	require(got.MaxMsgsPerSubject <= 0, "max_msgs_per_subject must be unlimited")
	require(got.PersistMode != jetstream.AsyncPersistMode, "persist_mode must not be async")
	require(got.Mirror == nil && len(got.Sources) == 0, "it must have no mirror or sources")
	require(got.SubjectTransform == nil, "it must have no subject_transform")
	require(!got.NoAck, "no_ack must be off")
	require(!got.Sealed, "it must not be sealed")
	require(!got.AllowRollup, "allow_rollup_hdrs must be off")
	require(!got.AllowMsgTTL, "allow_msg_ttl must be off")
	require(!got.AllowMsgSchedules, "allow_msg_schedules must be off")
	require(!got.AllowMsgCounter, "allow_msg_counter must be off")
	require(!got.AllowAtomicPublish || got.Metadata[batchesKey] != "", "allow_atomic must be off, unless a node has switched it on")
	require(!got.AllowDirect, "allow_direct must be off")
	return faults
}

// Passing reports whether an error is one that a cluster gives while it starts or elects a leader.
func Passing(err error) bool {
	const noPeers, unavailable, streamOffline = 10005, 10008, 10118
	if refusal, ok := errors.AsType[*jetstream.APIError](err); ok {
		return refusal.ErrorCode == noPeers || refusal.ErrorCode == unavailable || refusal.ErrorCode == streamOffline
	}
	return errors.Is(err, context.DeadlineExceeded)
}
