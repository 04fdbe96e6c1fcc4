package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
)

const spiceDBVersion = "v1.56.2"

// programs says where the peers' executables are. What is empty is found, or built.
type programs struct{ spiceDB, postgres string }

func (p *programs) find(ctx context.Context) (err error) {
	if p.postgres == "" {
		if p.postgres, err = findPostgres(); err != nil {
			return err
		}
	}
	if p.spiceDB == "" {
		p.spiceDB, err = cachedSpiceDB(ctx)
	}
	return err
}

func findPostgres() (string, error) {
	if initdb, err := exec.LookPath("initdb"); err == nil {
		return filepath.Dir(initdb), nil
	}
	// Debian keeps the server's programs off the path.
	if found, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb"); len(found) > 0 {
		return filepath.Dir(found[len(found)-1]), nil
	}
	return "", errors.New("PostgreSQL's initdb was not found: install the server, or give --postgres")
}

func cachedSpiceDB(ctx context.Context) (string, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	program := filepath.Join(cache, "authz-node", "spicedb-"+spiceDBVersion, "spicedb")
	if _, err := os.Stat(program); err == nil {
		return program, nil
	}
	fmt.Fprintf(os.Stderr, "building %s, which takes some minutes\n", program)
	build := exec.CommandContext(ctx, "go", "install", "github.com/authzed/spicedb/cmd/spicedb@"+spiceDBVersion)
	build.Env, build.Stderr = append(os.Environ(), "GOBIN="+filepath.Dir(program)), os.Stderr
	if err := build.Run(); err != nil {
		return "", fmt.Errorf("build SpiceDB: %w", err)
	}
	return program, nil
}
