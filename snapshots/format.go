// Package snapshots turns a state into checksummed bytes and back, and keeps such snapshots in a namespace's object
// store. It does not decide when to take one.
package snapshots

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/klauspost/compress/zstd"

	"github.com/authz-node/authz/bus"
	"github.com/authz-node/authz/engine"
)

// A snapshot of version 1 is, with numbers in big-endian order:
//
//	header, the log's identity, the state in zstd, the SHA-256 of all that
const (
	magic   = "AUTHZSNP"
	version = 1
	// maxStateBytes bounds what a snapshot can make a reader allocate.
	maxStateBytes = 8 << 30
)

type header struct {
	Magic      [len(magic)]byte
	Version    uint16
	Revision   uint64
	Stamp      int64
	Sum        uint32
	StateBytes uint64
	LogBytes   uint8
}

// ErrUnusable means that a snapshot is damaged, from a newer release, or from another history of the log.
var ErrUnusable = errors.New("the snapshot cannot be used")

func unusable(format string, args ...any) error {
	return fmt.Errorf("%w: %w", ErrUnusable, fmt.Errorf(format, args...))
}

// Snapshot is a state and the place in a log that it was reached at.
type Snapshot struct {
	State    *engine.State
	Position bus.Position
}

// ForLogFrom leaves out the words of the refusals that history lacks, in a log that starts at a revision.
func (s Snapshot) ForLogFrom(first uint64) Snapshot {
	if first > 1 {
		s.State = s.State.ForgetRefusals(first)
	}
	return s
}

// Encode gives the bytes that Decode reads. It only reads the state, so questions go on meanwhile.
func (s Snapshot) Encode() ([]byte, error) { return s.encode(flatOut) }

func (s Snapshot) encode(between func()) ([]byte, error) {
	at := s.Position
	h := header{Version: version, Revision: at.Revision, Stamp: at.Stamp, Sum: at.Sum, LogBytes: uint8(len(at.Log))}
	copy(h.Magic[:], magic)
	if at.Revision != s.State.Revision() || int(h.LogBytes) != len(at.Log) {
		return nil, fmt.Errorf("revision %d of log %.40q is not the place of a state at %d", at.Revision, at.Log, s.State.Revision())
	}
	out := bytes.NewBuffer(append(make([]byte, binary.Size(h)), at.Log...))
	packer, err := zstd.NewWriter(out, zstd.WithEncoderConcurrency(1), zstd.WithEncoderCRC(false), zstd.WithWindowSize(1<<20))
	if err != nil {
		return nil, err
	}
	counted := &countingWriter{Writer: packer, between: between}
	if err := errors.Join(s.State.Encode(counted), packer.Close()); err != nil {
		return nil, fmt.Errorf("encode the state: %w", err)
	}
	if h.StateBytes = counted.written; h.StateBytes > maxStateBytes {
		return nil, fmt.Errorf("the state takes %d bytes, which is more than a snapshot holds", h.StateBytes)
	}
	if _, err := binary.Encode(out.Bytes(), binary.BigEndian, h); err != nil {
		return nil, err
	}
	sum := sha256.Sum256(out.Bytes())
	return append(out.Bytes(), sum[:]...), nil
}

type countingWriter struct {
	io.Writer
	written uint64
	between func()
}

func (w *countingWriter) Write(data []byte) (int, error) {
	w.written += uint64(len(data))
	w.between()
	return w.Writer.Write(data)
}

// Decode reads a snapshot of any released version. Every failure is ErrUnusable.
func Decode(data []byte) (Snapshot, error) {
	var h header
	size, err := binary.Decode(data, binary.BigEndian, &h)
	end := len(data) - sha256.Size
	switch {
	case err != nil || string(h.Magic[:]) != magic:
		return Snapshot{}, unusable("it does not begin as a snapshot does")
	case h.Version != version:
		return Snapshot{}, unusable("it has version %d, and this build reads version %d", h.Version, version)
	case end < size+int(h.LogBytes) || sha256.Sum256(data[:end]) != [sha256.Size]byte(data[end:]):
		return Snapshot{}, unusable("its checksum is wrong")
	}
	log, packed := data[size:size+int(h.LogBytes)], data[size+int(h.LogBytes):end]
	raw, err := unpack(packed, h.StateBytes)
	if err != nil {
		return Snapshot{}, unusable("%w", err)
	}
	state, err := engine.Decode(raw)
	if err != nil {
		return Snapshot{}, unusable("%w", err)
	}
	if state.Revision() != h.Revision {
		return Snapshot{}, unusable("it claims revision %d, and holds %d", h.Revision, state.Revision())
	}
	return Snapshot{State: state, Position: bus.Position{Log: string(log), Revision: h.Revision, Stamp: h.Stamp, Sum: h.Sum}}, nil
}

func unpack(packed []byte, size uint64) ([]byte, error) {
	const (
		window      = 8 << 20 // the largest in a stored snapshot, which the limit on memory must admit
		likelyRatio = 64
	)
	if size > maxStateBytes {
		return nil, fmt.Errorf("it claims a state of %d bytes", size)
	}
	unpacker, err := zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxMemory(max(size, window)))
	if err != nil {
		return nil, err
	}
	defer unpacker.Close()
	raw, err := unpacker.DecodeAll(packed, make([]byte, 0, min(size, likelyRatio*uint64(len(packed)))))
	if err == nil && uint64(len(raw)) != size {
		err = fmt.Errorf("its state has %d bytes, not %d", len(raw), size)
	}
	return raw, err
}
