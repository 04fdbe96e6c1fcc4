package embedded

import (
	"errors"
	"testing"
)

func TestDataFolderIsSyncedOnEveryWrite(t *testing.T) {
	options, err := (&Config{Dir: "data"}).options()
	if err != nil || !options.SyncAlways || !options.NoSigs || !options.DontListen {
		t.Fatalf("got %+v, %v", options, err)
	}
}

// Only the options are built here, so nothing listens.
func TestBeyondLoopbackNeedsAuthentication(t *testing.T) {
	for listen, exposed := range map[string]bool{
		":1": true, "0.0.0.0:1": true, "[::]:1": true, "192.0.2.1:1": true, "host.example:1": true,
		"127.0.0.1:1": false, "localhost:1": false, "[::1]:1": false,
	} {
		if _, err := (&Config{Dir: "data", Listen: listen}).options(); errors.Is(err, ErrExposed) != exposed {
			t.Errorf("%s: got %v", listen, err)
		}
		if _, err := (&Config{Dir: "data", Listen: listen, Token: "t"}).options(); err != nil {
			t.Errorf("%s with a token: %v", listen, err)
		}
	}
}
