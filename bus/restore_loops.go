package bus

import (
	"context"
	"errors"
	"fmt"

	"github.com/nats-io/nats.go/jetstream"
)

// reopen gives the stream a configuration with the log's own subject. While it lacked that, NATS let readers make
// consumers that deliver there, which would now copy old grants to the end of the log.
func (r *Restore) reopen(ctx context.Context, update func() error) error {
	if _, err := r.cutLoops(ctx); err != nil {
		return err
	}
	if err := update(); err != nil {
		return err
	}
	// From here on NATS refuses new ones, so this finds any that slipped in.
	late, err := r.cutLoops(ctx)
	if late > 0 {
		err = errors.Join(fmt.Errorf("a reader made a consumer that copies %s into itself: shut that reader out, and check the end of the history", r.log.name), err)
	}
	return err
}

func (r *Restore) cutLoops(ctx context.Context) (found int, _ error) {
	ctx, cancel := context.WithTimeout(ctx, restorePatience)
	defer cancel()
	stream, err := r.log.stream(ctx)
	if err != nil {
		return 0, err
	}
	var loops []string
	consumers := stream.ListConsumers(ctx)
	for info := range consumers.Info() {
		if info.Config.DeliverSubject == r.log.subject {
			loops = append(loops, info.Name)
		}
	}
	if err := consumers.Err(); err != nil {
		return len(loops), fmt.Errorf("list the consumers of %s: %w", r.log.name, err)
	}
	for _, name := range loops {
		if err := stream.DeleteConsumer(ctx, name); err != nil && !errors.Is(err, jetstream.ErrConsumerNotFound) {
			return len(loops), fmt.Errorf("delete a consumer of %s: %w", r.log.name, err)
		}
	}
	return len(loops), nil
}
