//go:build !unix

package ratios

import (
	"errors"
	"time"
)

func processorTime() (time.Duration, error) {
	return 0, errors.New("processor time is measured only on Unix systems")
}
