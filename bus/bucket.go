package bus

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const (
	chunkBytes = 256 << 10
	// bucketTimeout bounds one request, since one that is lost in an election is never answered.
	bucketTimeout = 10 * time.Second
	// turnLength is how long a turn stays taken, and so how long a writer that died holds the others up.
	turnLength = 2 * time.Minute
)

// ErrIncomplete means that an object's chunks are missing or have another size than it says.
var ErrIncomplete = errors.New("the object is incomplete")

// BucketName is the object store that holds a namespace's snapshots.
func BucketName(namespace string) string { return "AUTHZ_SNAPSHOTS_" + namespace }

func bucketStreamName(namespace string) string { return "OBJ_" + BucketName(namespace) }

// Object describes what a Bucket holds under one name.
type Object struct {
	Name   string
	Labels map[string]string
	Size   uint64
	// Stored is by the server's clock.
	Stored time.Time

	chunks string // their subject
}

// Bucket is a namespace's object store, in which every name is written once. It is safe for concurrent use.
//
// It has the standard layout, so NATS tools can read it. The library's client will not do: it names an object before
// its chunks are acknowledged, and believes the last message on a subject, where any stray reply can land. Reading
// here takes neither a consumer nor a direct get, which would each let a reader write.
type Bucket struct {
	log  *Log
	name string
}

// Bucket is a handle that asks nothing of the server yet. The first write creates the store, as replicated as the log.
func (l *Log) Bucket() *Bucket { return &Bucket{log: l, name: BucketName(l.namespace)} }

func (b *Bucket) chunkSubject(id string) string   { return "$O." + b.name + ".C." + id }
func (b *Bucket) metaSubject(token string) string { return "$O." + b.name + ".M." + token }

func (b *Bucket) nameSubject(name string) string {
	return b.metaSubject(base64.URLEncoding.EncodeToString([]byte(name)))
}

func (b *Bucket) stream(ctx context.Context) (jetstream.Stream, error) {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	stream, err := b.log.conn.js.Stream(ctx, bucketStreamName(b.log.namespace))
	if err != nil {
		return nil, fmt.Errorf("look up bucket %s: %w", b.name, b.log.conn.plain(err))
	}
	return stream, nil
}

// Ensure creates the store ahead of its first write, so that a limit which forbids it shows at once.
func (b *Bucket) Ensure(ctx context.Context) error {
	if _, err := b.stream(ctx); !errors.Is(err, jetstream.ErrStreamNotFound) {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, bucketTimeout)
	defer cancel()
	log, err := b.log.stream(ctx)
	if err != nil {
		return err
	}
	_, err = b.log.conn.createStream(ctx, jetstream.StreamConfig{
		Name:        bucketStreamName(b.log.namespace),
		Description: "authz-node: the snapshots of one namespace",
		Subjects:    []string{b.chunkSubject(">"), b.metaSubject(">")},
		Storage:     jetstream.FileStorage,
		Discard:     jetstream.DiscardNew,
		AllowRollup: true,
		Duplicates:  turnLength,
		Replicas:    log.CachedInfo().Config.Replicas,
	}, mostForData)
	if err != nil && !errors.Is(err, jetstream.ErrStreamNameAlreadyInUse) {
		return fmt.Errorf("create bucket %s: %w", b.name, err)
	}
	return nil
}

func (b *Bucket) publish(ctx context.Context, msg *nats.Msg) (*ack, error) {
	ctx, cancel := context.WithTimeout(ctx, bucketTimeout)
	defer cancel()
	ack, err := b.log.store(ctx, bucketStreamName(b.log.namespace), msg)
	if err != nil {
		return nil, fmt.Errorf("write to bucket %s: %w", b.name, b.log.conn.plain(err))
	}
	return ack, nil
}

// TakeTurn reports whether the caller is the first to ask for that turn in the last two minutes.
func (b *Bucket) TakeTurn(ctx context.Context, turn string) (bool, error) {
	if err := b.Ensure(ctx); err != nil {
		return false, err
	}
	ack, err := b.publish(ctx, &nats.Msg{Subject: b.chunkSubject("turn"), Header: nats.Header{
		jetstream.MsgIDHeader: {turn},
		jetstream.MsgRollup:   {jetstream.MsgRollupSubject},
	}})
	return err == nil && !ack.Duplicate, err
}

// Put stores data under a name that was never used. The object is listed only once all of it is stored.
func (b *Bucket) Put(ctx context.Context, name string, labels map[string]string, data []byte) (Object, error) {
	if err := b.log.conn.roomFor(len(data)); err != nil {
		return Object{}, err
	}
	if err := b.Ensure(ctx); err != nil {
		return Object{}, err
	}
	size := min(chunkBytes, int(b.log.conn.nc.MaxPayload()/2)) // a chunk is read back in base64
	hash := sha256.New()
	hash.Write(data)
	// Replicas read the id. A real NUID would give away the sequence that this process's inboxes are named from.
	info := jetstream.ObjectInfo{
		ObjectMeta: jetstream.ObjectMeta{Name: name, Metadata: labels, Opts: &jetstream.ObjectMetaOptions{ChunkSize: uint32(size)}},
		Bucket:     b.name, NUID: rand.Text(), Size: uint64(len(data)), Digest: jetstream.GetObjectDigestValue(hash),
	}
	// One at a time, so that the leases on this connection never queue behind a whole snapshot.
	for chunk := range slices.Chunk(data, size) {
		if _, err := b.publish(ctx, &nats.Msg{Subject: b.chunkSubject(info.NUID), Data: chunk}); err != nil {
			return Object{}, err
		}
		info.Chunks++
	}
	meta, err := json.Marshal(info)
	if err != nil {
		return Object{}, err
	}
	header := nats.Header{jetstream.MsgRollup: {jetstream.MsgRollupSubject}}
	if _, err := b.publish(ctx, &nats.Msg{Subject: b.nameSubject(name), Data: meta, Header: header}); err != nil {
		return Object{}, err
	}
	return b.object(&info, time.Now()), nil
}

func (b *Bucket) object(info *jetstream.ObjectInfo, stored time.Time) Object {
	return Object{Name: info.Name, Labels: info.Metadata, Size: info.Size, Stored: stored, chunks: b.chunkSubject(info.NUID)}
}

// List gives the objects in the order in which they were stored.
func (b *Bucket) List(ctx context.Context) ([]Object, error) {
	var objects []Object
	err := b.scan(ctx, b.metaSubject(">"), func(msg *jetstream.RawStreamMsg) bool {
		var info jetstream.ObjectInfo
		if json.Unmarshal(msg.Data, &info) == nil && msg.Subject == b.nameSubject(info.Name) && !info.Deleted &&
			info.NUID != "" && strings.Trim(strings.ToLower(info.NUID), nameAlphabet) == "" {
			objects = append(objects, b.object(&info, msg.Time))
		}
		return true
	})
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		return nil, nil
	}
	return objects, err
}

// Get reads an object. It allocates only for chunks that exist, and leaves checking their content to the caller.
func (b *Bucket) Get(ctx context.Context, object Object) ([]byte, error) {
	const trustedSize = 64 << 20
	data := make([]byte, 0, min(object.Size, trustedSize))
	err := b.scan(ctx, object.chunks, func(msg *jetstream.RawStreamMsg) bool {
		data = append(data, msg.Data...)
		return uint64(len(data)) < object.Size
	})
	if err == nil && uint64(len(data)) != object.Size {
		err = fmt.Errorf("%w: it has %d bytes, not %d", ErrIncomplete, len(data), object.Size)
	}
	return data, err
}

// Holds reports whether an object has just that data. It keeps one chunk at a time, and calls between after each.
func (b *Bucket) Holds(ctx context.Context, object Object, data []byte, between func()) (bool, error) {
	same := object.Size == uint64(len(data))
	err := b.scan(ctx, object.chunks, func(msg *jetstream.RawStreamMsg) bool {
		if same {
			data, same = bytes.CutPrefix(data, msg.Data)
		}
		between()
		return same && len(data) > 0
	})
	return err == nil && same && len(data) == 0, err
}

// Start reads an object's first chunk, which is empty if it has none.
func (b *Bucket) Start(ctx context.Context, object Object) (chunk []byte, err error) {
	err = b.scan(ctx, object.chunks, func(msg *jetstream.RawStreamMsg) bool {
		chunk = msg.Data
		return false
	})
	return chunk, err
}

// scan visits the messages of a subject in order, until visit returns false.
func (b *Bucket) scan(ctx context.Context, subject string, visit func(*jetstream.RawStreamMsg) bool) error {
	stream, err := b.stream(ctx)
	if err != nil {
		return err
	}
	for next := uint64(1); ; {
		step, cancel := context.WithTimeout(ctx, bucketTimeout)
		msg, err := stream.GetMsg(step, next, jetstream.WithGetMsgSubject(subject))
		cancel()
		switch {
		case errors.Is(err, jetstream.ErrMsgNotFound):
			return nil
		case err != nil:
			return fmt.Errorf("read bucket %s: %w", b.name, err)
		case !visit(msg):
			return nil
		}
		next = msg.Sequence + 1
	}
}
