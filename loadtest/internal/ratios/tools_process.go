package ratios

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"time"

	"github.com/authz-node/authz/client"
)

// served is `authz-node serve` on a folder of its own, with a client of it.
type served struct {
	*client.Client
	program, dir, url string
	command           *exec.Cmd
}

func serve(ctx context.Context, program, within string) (_ *served, err error) {
	s := &served{program: program}
	if s.dir, err = os.MkdirTemp(within, "data-"); err != nil {
		return nil, err
	}
	s.command = s.commandFor(ctx, "serve", "--data", s.dir, "--listen", "127.0.0.1:0", "--http", "off")
	out, err := s.command.StdoutPipe()
	if err == nil {
		err = s.command.Start()
	}
	if err != nil {
		return nil, err
	}
	for lines := bufio.NewScanner(out); lines.Scan() && !strings.HasPrefix(lines.Text(), "Try:"); {
		if _, address, found := strings.Cut(lines.Text(), " nats://"); found && s.url == "" {
			s.url = "nats://" + strings.Fields(address)[0]
		}
	}
	if s.url == "" {
		err = errors.New("the node did not say where it listens")
	} else {
		s.Client, err = client.Connect(ctx, client.Config{NATS: client.NATSOptions{URL: s.url}})
	}
	if err != nil {
		s.stop()
		return nil, err
	}
	return s, nil
}

// commandFor passes on no variable, since one could name another deployment.
func (s *served) commandFor(ctx context.Context, args ...string) *exec.Cmd {
	command := exec.CommandContext(ctx, s.program, args...)
	command.Env = []string{"HOME=" + s.dir}
	return command
}

func (s *served) stop() {
	if s.Client != nil {
		s.Close()
	}
	// How a throwaway node ends is of no interest.
	_ = s.command.Process.Kill()
	_ = s.command.Wait()
	_ = os.RemoveAll(s.dir)
}

// run is one run of a command. Memory is resident, in megabytes: the command's at its peak, and the node's afterwards.
type run struct{ seconds, peak, node float64 }

// run watches /proc, since the peak that wait reports can be that of this process.
func (s *served) run(ctx context.Context, out io.Writer, args ...string) (r run, _ error) {
	var complaints bytes.Buffer
	command := s.commandFor(ctx, append(args, "--nats", s.url)...)
	command.Stdout, command.Stderr = out, &complaints
	began, ended := time.Now(), make(chan error, 1)
	if err := command.Start(); err != nil {
		return r, err
	}
	go func() { ended <- command.Wait() }()
	for {
		select {
		case <-time.After(min(time.Millisecond+time.Since(began)/100, 20*time.Millisecond)):
			r.peak = max(r.peak, resident(command, "VmHWM:"))
		case err := <-ended:
			if r.seconds, r.node = time.Since(began).Seconds(), resident(s.command, "VmRSS:"); err != nil {
				return r, fmt.Errorf("%s: %w: %s", args[0], err, &complaints)
			} else if r.node == 0 {
				return r, errNoProc
			}
			return r, nil
		}
	}
}

var errNoProc = errors.New("the memory of a process is measured only on Linux")

// resident is 0 for a process that has ended.
func resident(command *exec.Cmd, field string) (megabytes float64) {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", command.Process.Pid))
	_, rest, _ := strings.Cut(string(status), field)
	_, _ = fmt.Sscan(rest, &megabytes)
	return megabytes * 1024 / megabyte
}
