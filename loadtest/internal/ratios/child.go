package ratios

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"time"

	"github.com/authz-node/authz/bus"
	"github.com/authz-node/authz/bus/embedded"
	"github.com/authz-node/authz/internal/node"
)

const childVariable = "AUTHZ_LOADTEST_CHILD"

// childRole is a NATS server if it has Dir, and otherwise a node.
type childRole struct{ Dir, URL, Namespace string }

// child is this program run again as a server or a node, so that its processor time can be told apart. It prints its
// server's URL, answers each line of input with its processor time or its weight, and ends with its input, so it cannot outlive us.
type child struct {
	command *exec.Cmd
	in      io.WriteCloser
	out     *bufio.Reader
	url     string
}

func startChild(ctx context.Context, role childRole) (*child, error) {
	self, selfErr := os.Executable()
	encoded, roleErr := json.Marshal(role)
	c := &child{command: exec.CommandContext(ctx, self)}
	c.command.Env, c.command.Stderr = append(os.Environ(), childVariable+"="+string(encoded)), os.Stderr
	in, inErr := c.command.StdinPipe()
	out, outErr := c.command.StdoutPipe()
	if err := errors.Join(selfErr, roleErr, inErr, outErr); err != nil {
		return nil, err
	}
	if err := c.command.Start(); err != nil {
		return nil, err
	}
	c.in, c.out = in, bufio.NewReader(out)
	if _, err := fmt.Fscanln(c.out, &c.url); err != nil {
		return nil, errors.Join(fmt.Errorf("a child process did not start: %w", err), c.stop())
	}
	return c, nil
}

func (c *child) processorTime() (spent time.Duration, err error) {
	if _, err = fmt.Fprintln(c.in); err == nil {
		_, err = fmt.Fscanln(c.out, &spent)
	}
	return spent, err
}

// weight is a process's live heap in bytes, and its goroutines.
type weight struct{ heap, goroutines float64 }

const weighRequest = "weigh"

func (c *child) weigh() (w weight, err error) {
	if _, err = fmt.Fprintln(c.in, weighRequest); err == nil {
		_, err = fmt.Fscanln(c.out, &w.heap, &w.goroutines)
	}
	return w, err
}

func (c *child) stop() error { return errors.Join(c.in.Close(), c.command.Wait()) }

// ServeIfChild must come first in a program that measures Rows. In a process that a row started, it does not return.
func ServeIfChild() {
	encoded := os.Getenv(childVariable)
	if encoded == "" {
		return
	}
	var role childRole
	err := json.Unmarshal([]byte(encoded), &role)
	if err == nil {
		err = role.serve()
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	os.Exit(0)
}

func (r childRole) serve() error {
	if r.Dir != "" {
		server, err := embedded.Start(embedded.Config{Dir: r.Dir, Listen: "127.0.0.1:0"})
		if err != nil {
			return err
		}
		return errors.Join(answerParent(server.URL()), server.Close())
	}
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	n, err := node.Start(ctx, node.Config{NATS: bus.Options{URL: r.URL}, Namespaces: []string{r.Namespace}})
	if err != nil {
		return err
	}
	// The node is not closed: its namespace is deleted by then, so it has no lease to give up.
	if err := n.AwaitReady(ctx); err != nil {
		return err
	}
	return answerParent(r.URL)
}

func answerParent(url string) error {
	fmt.Println(url)
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		if lines.Text() == weighRequest {
			fmt.Println(liveHeap(), runtime.NumGoroutine())
			continue
		}
		spent, err := processorTime()
		if err != nil {
			return err
		}
		fmt.Println(int64(spent))
	}
	return nil
}
