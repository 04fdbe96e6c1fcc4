// Package deployment sets up the namespace, and if need be the server and nodes, that a measurement runs against.
package deployment

import (
	"context"
	"errors"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/authz-node/authz/bus"
	"github.com/authz-node/authz/bus/embedded"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/node"
)

const (
	// namespacePrefix marks the namespaces that may be filled and deleted.
	namespacePrefix = "loadtest"
	maxNodes        = 64
	startTimeout    = time.Minute
	closeTimeout    = 30 * time.Second
)

// Config says where to measure.
type Config struct {
	// NATS is a server to use. Without a URL, one is started on loopback, which syncs every write as `serve` does.
	NATS bus.Options
	// Unsynced makes that server skip the sync.
	Unsynced bool
	// Nodes is how many nodes to start in this process, for a namespace with a new name.
	Nodes    int
	Replicas int
	// Namespace instead names an empty namespace that nodes elsewhere serve.
	Namespace string
	// Format2 upgrades the namespace, and Besides is stored in it, before anything else.
	Format2 bool
	Besides []events.Op
}

// Deployment is a namespace that exists until Close.
type Deployment struct {
	Namespace string
	// Conn is the callers' connection, over TCP.
	Conn  *bus.Conn
	Log   *bus.Log
	Nodes []*node.Node
	// Near is how the first node reaches NATS: without a socket if the server is here, as under `serve`. Far is how
	// everyone else does.
	Near, Far bus.Options

	closers []func(context.Context) error
}

// Start returns once the namespace is there and its nodes answer.
func Start(ctx context.Context, config Config) (*Deployment, error) {
	if err := config.validate(); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	d := &Deployment{Namespace: config.Namespace, Near: config.NATS, Far: config.NATS}
	if err := d.open(ctx, config); err != nil {
		return nil, errors.Join(err, d.Close())
	}
	return d, nil
}

func (c *Config) validate() error {
	switch {
	case c.Nodes < 0 || c.Nodes > maxNodes:
		return fmt.Errorf("nodes must be from 1 to %d, not %d", maxNodes, c.Nodes)
	case c.Namespace == "":
		return nil
	case c.NATS.URL == "":
		return errors.New("a namespace that other nodes serve needs the address of their NATS")
	case !strings.HasPrefix(c.Namespace, namespacePrefix):
		return fmt.Errorf("the namespace is deleted after the run, so its name must begin with %q", namespacePrefix)
	}
	return bus.CheckNamespace(c.Namespace)
}

func (d *Deployment) open(ctx context.Context, config Config) (err error) {
	if config.NATS.URL == "" {
		if err := d.startServer(config.Unsynced); err != nil {
			return err
		}
	}
	if d.Conn, err = d.Connect(d.Far); err != nil {
		return err
	}
	if config.Namespace != "" {
		err = d.adopt(ctx)
	} else {
		d.Namespace = bus.UniqueName(namespacePrefix)
		d.Log, err = d.Conn.EnsureLog(ctx, d.Namespace, config.Replicas)
	}
	if err != nil {
		return err
	}
	d.closers = append(d.closers, d.deleteStreams)
	for i := range config.Nodes {
		options := d.Far
		if i == 0 {
			options = d.Near
		}
		if err := d.startNode(ctx, options); err != nil {
			return err
		}
	}
	if config.Format2 {
		_, err = d.Load(ctx, slices.Values([]events.Op{{Kind: events.FormatUpgrade, To: events.Format2}}))
	}
	if err == nil && config.Besides != nil {
		_, err = d.Load(ctx, slices.Values(config.Besides))
	}
	return err
}

func (d *Deployment) startServer(unsynced bool) (err error) {
	config := embedded.Config{Listen: "127.0.0.1:0", Ephemeral: unsynced}
	if !unsynced {
		if config.Dir, err = os.MkdirTemp("", "authz-loadtest-"); err != nil {
			return err
		}
		d.closers = append(d.closers, func(context.Context) error { return os.RemoveAll(config.Dir) })
	}
	server, err := embedded.Start(config)
	if err != nil {
		return err
	}
	d.closers = append(d.closers, func(context.Context) error { return server.Close() })
	d.Near, d.Far = server.InProcess(), bus.Options{URL: server.URL()}
	return nil
}

func (d *Deployment) startNode(ctx context.Context, options bus.Options) error {
	n, err := node.Start(ctx, node.Config{NATS: options, Namespaces: []string{d.Namespace}, Name: "node"})
	if err != nil {
		return err
	}
	d.Nodes, d.closers = append(d.Nodes, n), append(d.closers, n.Close)
	return n.AwaitReady(ctx)
}

// adopt takes over a namespace only if nothing would be lost with it.
func (d *Deployment) adopt(ctx context.Context) (err error) {
	if d.Log, err = d.Conn.Log(d.Namespace); err != nil {
		return err
	}
	head, err := d.Log.Info(ctx)
	if err != nil {
		return fmt.Errorf("namespace %s: %w; start nodes that serve it first", d.Namespace, err)
	}
	if head.Last == 0 {
		return nil
	}
	return d.Log.Read(ctx, head.Log, 1, head.Last, func(entry bus.Entry) error {
		if string(entry.Body) != bus.Barrier {
			return fmt.Errorf("namespace %s is not empty", d.Namespace)
		}
		return nil
	})
}

// Connect opens a connection that Close will close.
func (d *Deployment) Connect(options bus.Options) (*bus.Conn, error) {
	conn, err := bus.Connect(options)
	if err == nil {
		d.closers = append(d.closers, func(context.Context) error { conn.Close(); return nil })
	}
	return conn, err
}

// deleteStreams removes the log and whatever the nodes keep beside it.
func (d *Deployment) deleteStreams(ctx context.Context) error {
	ours := regexp.MustCompile(`^[A-Z_]*AUTHZ_[A-Z_]*[A-Z]_` + d.Namespace + `$`)
	js := d.Conn.JetStream()
	names := js.StreamNames(ctx)
	var found []string
	for name := range names.Name() {
		if ours.MatchString(name) {
			found = append(found, name)
		}
	}
	err := names.Err()
	for _, name := range found {
		err = errors.Join(err, js.DeleteStream(ctx, name))
	}
	if err != nil {
		return fmt.Errorf("delete namespace %s: %w", d.Namespace, err)
	}
	return nil
}

// Close stops what was started and deletes the namespace, even after an interrupt.
func (d *Deployment) Close() (err error) {
	ctx, cancel := context.WithTimeout(context.Background(), closeTimeout)
	defer cancel()
	for _, closer := range slices.Backward(d.closers) {
		err = errors.Join(err, closer(ctx))
	}
	d.closers = nil
	return err
}
