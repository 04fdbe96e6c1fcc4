package bus

import "time"

// Crowd makes appends queue, however fast the disk is.
func (s *Storage) Crowd() {
	s.crowd.mu.Lock()
	defer s.crowd.mu.Unlock()
	s.crowd.queueUntil = time.Now().Add(time.Hour)
}

// Queued counts the appends that wait for the next round, and reports whether a round is under way.
func (s *Storage) Queued() (int, bool) {
	s.crowd.mu.Lock()
	defer s.crowd.mu.Unlock()
	return len(s.crowd.queue), s.crowd.sending
}
