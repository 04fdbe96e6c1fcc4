//go:build !unix

package faults

import "os"

// A process cannot be paused here, so Run refuses.
var pauseSignal, resumeSignal os.Signal
