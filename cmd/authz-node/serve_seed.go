package main

import (
	"fmt"
	"os"

	"github.com/authz-node/authz/events"
)

// readSeed reads a file that holds one mutation.
func readSeed(path string) ([]events.Mutation, error) {
	body, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("read the seed: %w", err)
	}
	mutation, err := events.Decode(body)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return []events.Mutation{*mutation}, nil
}
