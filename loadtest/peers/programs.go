package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
)

const (
	spiceDBVersion = "v1.56.2"
	openFGAVersion = "v1.23.0"
)

// programs says where the peers' executables are. What is empty is found, or built.
type programs struct{ spiceDB, openFGA, postgres string }

// findPostgres gives a folder with all three programs, which the one on the path may not have.
func findPostgres() (string, error) {
	// Debian keeps the server's programs off the path.
	candidates, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb")
	if initdb, err := exec.LookPath("initdb"); err == nil {
		candidates = append(candidates, initdb)
	}
	for _, initdb := range slices.Backward(candidates) {
		dir := filepath.Dir(initdb)
		_, serverErr := exec.LookPath(filepath.Join(dir, "postgres"))
		if _, clientErr := exec.LookPath(filepath.Join(dir, "psql")); serverErr == nil && clientErr == nil {
			return dir, nil
		}
	}
	return "", errors.New("no folder has PostgreSQL's initdb, postgres and psql: install them, or give --postgres")
}

// built gives the program that was named, or else a build of the package that it keeps in the user's cache folder.
func built(ctx context.Context, named, pkg, version string) (string, error) {
	if named != "" {
		return named, nil
	}
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	program := filepath.Join(cache, "authz-node", path.Base(pkg)+"-"+version, path.Base(pkg))
	if _, err := os.Stat(program); err == nil {
		return program, nil
	}
	fmt.Fprintf(os.Stderr, "building %s, which takes some minutes\n", program)
	build := exec.CommandContext(ctx, "go", "install", pkg+"@"+version)
	build.Env, build.Stderr = append(os.Environ(), "GOBIN="+filepath.Dir(program)), os.Stderr
	if err := build.Run(); err != nil {
		return "", fmt.Errorf("build %s: %w", pkg, err)
	}
	return program, nil
}
