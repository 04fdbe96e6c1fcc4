//go:build unix

package ratios

import (
	"syscall"
	"time"
)

// processorTime is what this process has used so far, in its own code and in the kernel.
func processorTime() (time.Duration, error) {
	var usage syscall.Rusage
	err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage)
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano()), err
}
