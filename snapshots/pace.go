package snapshots

import "time"

// Go lets a goroutine keep its core for 10 ms, and looks at the network only when a core has nothing to run. So long
// work has to sleep: yielding would still leave requests unread.
const (
	stint = 250 * time.Microsecond
	rest  = 2 * stint
)

// givingWay gives a function for one goroutine to call often, which rests after each stint of work.
func givingWay() func() {
	began := time.Now()
	return func() {
		if time.Since(began) >= stint {
			time.Sleep(rest)
			began = time.Now()
		}
	}
}

// flatOut is for work that someone waits for.
func flatOut() {}
