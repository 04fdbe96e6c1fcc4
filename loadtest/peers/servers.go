package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
)

const (
	startTimeout = 2 * time.Minute
	stopTimeout  = 10 * time.Second
	logTail      = 2000
)

// servers is a throwaway PostgreSQL and a peer on it. Both listen on loopback only, behind a secret of this run.
type servers struct {
	*programs
	dir, secret string
	port        string // PostgreSQL's
	// unprivileged is who runs PostgreSQL, which refuses to be root. It is nil for anyone else.
	unprivileged *syscall.Credential
	log          *os.File
	running      []func()
}

func (p *programs) start(ctx context.Context) (_ *servers, err error) {
	if p.postgres == "" {
		if p.postgres, err = findPostgres(); err != nil {
			return nil, err
		}
	}
	s := &servers{programs: p, secret: rand.Text()}
	if s.dir, err = os.MkdirTemp("", "authz-peers-"); err != nil {
		return nil, err
	}
	if err = s.prepareFolder(); err == nil {
		err = s.startPostgres(ctx)
	}
	if err != nil {
		s.stop()
		return nil, err
	}
	return s, nil
}

func (s *servers) prepareFolder() (err error) {
	if s.log, err = os.Create(filepath.Join(s.dir, "log")); err != nil {
		return err
	}
	password := filepath.Join(s.dir, "password")
	if err := os.WriteFile(password, []byte(s.secret), 0o600); err != nil || os.Geteuid() != 0 {
		return err
	}
	nobody, err := user.Lookup("nobody")
	if err != nil {
		return err
	}
	uid, uidErr := strconv.Atoi(nobody.Uid)
	gid, gidErr := strconv.Atoi(nobody.Gid)
	if err := errors.Join(uidErr, gidErr); err != nil {
		return err
	}
	s.unprivileged = &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}
	return errors.Join(os.Chown(s.dir, uid, gid), os.Chown(password, uid, gid))
}

// command passes on none of our environment, where a variable could turn on telemetry or name another database.
func (s *servers) command(ctx context.Context, program string, args ...string) *exec.Cmd {
	command := exec.CommandContext(ctx, program, args...)
	command.Dir, command.Stdout, command.Stderr = s.dir, s.log, s.log
	database := "postgres://bench:" + s.secret + "@127.0.0.1:" + s.port + "/postgres?sslmode=disable"
	command.Env = []string{
		"PGPASSWORD=" + s.secret,
		"SPICEDB_GRPC_PRESHARED_KEY=" + s.secret, "SPICEDB_DATASTORE_ENGINE=postgres", "SPICEDB_DATASTORE_CONN_URI=" + database,
		"OPENFGA_AUTHN_PRESHARED_KEYS=" + s.secret, "OPENFGA_DATASTORE_ENGINE=postgres", "OPENFGA_DATASTORE_URI=" + database,
	}
	command.Cancel, command.WaitDelay = func() error { return command.Process.Signal(os.Interrupt) }, stopTimeout
	return command
}

func (s *servers) postgresCommand(ctx context.Context, name string, args ...string) *exec.Cmd {
	command := s.command(ctx, filepath.Join(s.postgres, name), args...)
	command.SysProcAttr = &syscall.SysProcAttr{Credential: s.unprivileged}
	return command
}

func (s *servers) run(command *exec.Cmd) error {
	return s.explain(filepath.Base(command.Path), command.Run())
}

func (s *servers) keepRunning(command *exec.Cmd) error {
	if err := command.Start(); err != nil {
		return err
	}
	s.running = append(s.running, func() {
		kill := time.AfterFunc(stopTimeout, func() { _ = command.Process.Kill() })
		defer kill.Stop()
		// How a throwaway server ends is of no interest.
		_ = command.Cancel()
		_ = command.Wait()
	})
	return nil
}

func (s *servers) startPostgres(ctx context.Context) (err error) {
	if s.port, err = freePort(); err != nil {
		return err
	}
	err = s.run(s.postgresCommand(ctx, "initdb", "-D", "data", "-U", "bench", "--pwfile=password", "-A", "scram-sha-256",
		"-E", "UTF8", "--no-locale", "--no-sync"))
	if err != nil {
		return err
	}
	// The data fits in the shared buffers, so no check waits for a disk.
	err = s.keepRunning(s.postgresCommand(ctx, "postgres", "-D", "data", "-p", s.port, "-h", "127.0.0.1", "-k", "",
		"-c", "shared_buffers=1GB", "-c", "fsync=off", "-c", "track_commit_timestamp=on"))
	if err != nil {
		return err
	}
	return s.await(ctx, "PostgreSQL", func() error { return s.sql(ctx, "SELECT 1").Run() })
}

func (s *servers) sql(ctx context.Context, statement string) *exec.Cmd {
	return s.postgresCommand(ctx, "psql", "-X", "-h", "127.0.0.1", "-p", s.port, "-U", "bench", "-c", statement, "postgres")
}

// analyze follows an import, since without statistics PostgreSQL plans as for an empty table.
func (s *servers) analyze(ctx context.Context) error { return s.run(s.sql(ctx, "VACUUM ANALYZE")) }

func (s *servers) serveGRPC(ctx context.Context, program string, args ...string) (*grpc.ClientConn, error) {
	port, err := freePort()
	if err != nil {
		return nil, err
	}
	address := "127.0.0.1:" + port
	if err := s.keepRunning(s.command(ctx, program, append(args, "--grpc-addr="+address)...)); err != nil {
		return nil, err
	}
	conn, err := grpc.NewClient("passthrough:///"+address, grpc.WithNoProxy(),
		grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithPerRPCCredentials(bearer(s.secret)))
	if err == nil {
		s.running = append(s.running, func() { conn.Close() })
	}
	return conn, err
}

// await retries until a server answers.
func (s *servers) await(ctx context.Context, name string, try func() error) error {
	for began := time.Now(); ; time.Sleep(200 * time.Millisecond) {
		if err := try(); err == nil || ctx.Err() != nil || time.Since(began) > startTimeout {
			return s.explain(name, err)
		}
	}
}

// explain adds the end of the servers' log to a failure.
func (s *servers) explain(name string, err error) error {
	if err == nil {
		return nil
	}
	log, _ := os.ReadFile(s.log.Name()) // the failure stands without it
	text := strings.ReplaceAll(string(log), s.secret, "***")
	return fmt.Errorf("%s: %w\n%s", name, err, text[max(len(text)-logTail, 0):])
}

func (s *servers) stop() {
	for _, stop := range slices.Backward(s.running) {
		stop()
	}
	s.log.Close()
	os.RemoveAll(s.dir)
}

func freePort() (string, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	defer listener.Close()
	_, port, err := net.SplitHostPort(listener.Addr().String())
	return port, err
}

// bearer signs in to a peer.
type bearer string

func (b bearer) GetRequestMetadata(context.Context, ...string) (map[string]string, error) {
	return map[string]string{"authorization": "Bearer " + string(b)}, nil
}

func (bearer) RequireTransportSecurity() bool { return false }
