package natstest

import (
	"net"
	"sync"
	"testing"
)

// Proxy forwards TCP on loopback, and can hold all traffic as a partition does: silently, with nothing closed.
type Proxy struct {
	listener net.Listener
	running  sync.WaitGroup

	mu      sync.Mutex
	resumed *sync.Cond
	target  string
	cut     bool
	closed  bool
	conns   []net.Conn
}

// NewProxy forwards to a HOST:PORT until the test ends.
func NewProxy(t testing.TB, target string) *Proxy {
	t.Helper()
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	p := &Proxy{listener: listener, target: target}
	p.resumed = sync.NewCond(&p.mu)
	p.running.Go(p.accept)
	t.Cleanup(p.close)
	return p
}

// Addr is the proxy's HOST:PORT.
func (p *Proxy) Addr() string { return p.listener.Addr().String() }

// Retarget sends later connections elsewhere, such as to a server that came back on another port.
func (p *Proxy) Retarget(target string) { p.change(func() { p.target = target }) }

// Cut holds all traffic until Heal.
func (p *Proxy) Cut() { p.change(func() { p.cut = true }) }

// Heal lets traffic flow again, starting with what was held.
func (p *Proxy) Heal() { p.change(func() { p.cut = false }) }

func (p *Proxy) change(set func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	set()
	p.resumed.Broadcast()
}

func (p *Proxy) close() {
	_ = p.listener.Close()
	p.change(func() {
		p.closed = true
		for _, conn := range p.conns {
			_ = conn.Close()
		}
	})
	p.running.Wait()
}

func (p *Proxy) accept() {
	for {
		near, err := p.listener.Accept()
		if err != nil {
			return
		}
		p.change(func() { p.link(near) })
	}
}

func (p *Proxy) link(near net.Conn) {
	if p.closed || p.target == "" {
		_ = near.Close()
		return
	}
	far, err := net.Dial("tcp", p.target)
	if err != nil {
		_ = near.Close()
		return
	}
	p.conns = append(p.conns, near, far)
	p.running.Go(func() { p.forward(near, far) })
	p.running.Go(func() { p.forward(far, near) })
}

func (p *Proxy) forward(from, to net.Conn) {
	defer func() { _ = to.Close() }()
	buffer := make([]byte, 32<<10)
	for {
		n, err := from.Read(buffer)
		p.mu.Lock()
		for p.cut && !p.closed {
			p.resumed.Wait()
		}
		p.mu.Unlock()
		if err != nil {
			return
		}
		if _, err := to.Write(buffer[:n]); err != nil {
			return
		}
	}
}
